import { excerpt, invalid, isToken, type Optional, schemeOf } from '@sipwatch/ua-core/internal';
import { type MailboxSummary, MAX_MESSAGES, type MessageCounts, type NewMessage } from './summary.js';

/** What to tell the watchers of a mailbox. */
export interface OwnMailbox {
  /** Whether to light the lamp. Default: whether any message is new. */
  readonly waiting?: boolean | undefined;
  /** A URI for Message-Account. Many phones dial it to play the messages. */
  readonly account?: string | undefined;
  /** By message class, such as `voice-message`. A count that is left out is 0. */
  readonly summaries?: { readonly [messageClass: string]: Optional<MessageCounts> } | undefined;
  /** Those that have arrived with this update. Only who is subscribed now hears of them (RFC 3842 §3.8). */
  readonly messages?: readonly Pick<NewMessage, 'headers'>[] | undefined;
}

const FIELDS = ['waiting', 'account', 'summaries', 'messages'];
const COUNTS = ['new', 'old', 'urgentNew', 'urgentOld'] as const;
/** RFC 3458 §6.2. */
const CLASSES = ['voice-message', 'fax-message', 'pager-message', 'multimedia-message', 'text-message', 'none'];
const MAX_VALUE = 200;

function checkRecord(name: string, value: unknown, allowed?: readonly string[]): void {
  if (typeof value !== 'object' || value === null || Symbol.iterator in value)
    throw invalid(`${name} must be a plain object.`);
  const stray = allowed && Object.entries(value).find(([key, given]) => given !== undefined && !allowed.includes(key));
  if (stray) throw invalid(`${name} has no field ${excerpt(stray[0])}. It has ${allowed.join(', ')}.`);
}

function readCounts(name: string, given: Optional<MessageCounts>): MessageCounts {
  if (!CLASSES.includes(name)) throw invalid(`${excerpt(name)} is not one of the classes ${CLASSES.join(', ')}.`);
  checkRecord(name, given, COUNTS);
  const read = (field: keyof MessageCounts): number => {
    const count = given[field] ?? 0;
    if (!Number.isInteger(count) || count < 0)
      throw invalid(`${field} of ${name} must be a whole number, 0 or more, not ${excerpt(count)}.`);
    return Math.min(count, MAX_MESSAGES);
  };
  return { new: read('new'), old: read('old'), urgentNew: read('urgentNew'), urgentOld: read('urgentOld') };
}

/** Throws INVALID_ARGUMENT. */
export function readOwnMailbox(mailbox: OwnMailbox): MailboxSummary {
  checkRecord('A mailbox', mailbox, FIELDS);
  const { account, summaries: given = {} } = mailbox;
  checkRecord('summaries', given);
  const entries = Object.entries(given).map(([name, counts]) => [name.toLowerCase(), counts] as const);
  const summaries = Object.fromEntries(entries.map(([name, counts]) => [name, readCounts(name, counts)]));
  const { waiting = Object.values(summaries).some((counts) => counts.new > 0) } = mailbox;
  if (typeof waiting !== 'boolean') throw invalid(`waiting must be true or false, not ${excerpt(waiting)}.`);
  if (account !== undefined && !(typeof account === 'string' && schemeOf(account) && !/[\s<>\p{Cc}]/u.test(account)))
    throw invalid(`account must be a URI, such as sip:*97@example.com, not ${excerpt(account)}.`);
  return { waiting, account, summaries };
}

function titleCase(name: string): string {
  return name.toLowerCase().replace(/\bid\b|\b[a-z]/g, (start) => start.toUpperCase());
}

/** The block of header lines for each message. `shown` names the headers that go, in lower case. Throws INVALID_ARGUMENT. */
export function writeMessages({ messages = [] }: OwnMailbox, shown: readonly string[]): string[] {
  if (!Array.isArray(messages)) throw invalid('messages must be an array, such as [{ headers: { from } }].');
  const blocks = messages.map((message: Pick<NewMessage, 'headers'>) => {
    checkRecord('The headers of a message', message?.headers);
    let block = '';
    for (const [name, value] of Object.entries(message.headers)) {
      if (value === undefined || !shown.includes(name.toLowerCase())) continue;
      if (!isToken(name) || typeof value !== 'string') throw invalid(`The header ${excerpt(name)} must be text.`);
      const characters = [...value.slice(0, 2 * MAX_VALUE).replace(/[\p{Cc}\u2028\u2029]+/gu, ' ')];
      block += `${titleCase(name)}: ${characters.slice(0, MAX_VALUE).join('').trim()}\r\n`;
    }
    return block;
  });
  return blocks.filter(Boolean);
}

/** Writes `application/simple-message-summary` (RFC 3842 §5.2). */
export function writeSummary({ waiting, account, summaries }: MailboxSummary, messages: readonly string[]): string {
  let text = `Messages-Waiting: ${waiting ? 'yes' : 'no'}\r\n`;
  if (account !== undefined) text += `Message-Account: ${account}\r\n`;
  for (const [name, counts] of Object.entries(summaries))
    text += `${titleCase(name)}: ${counts.new}/${counts.old} (${counts.urgentNew}/${counts.urgentOld})\r\n`;
  return [text, ...messages].join('\r\n');
}
