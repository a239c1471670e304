import { compact, detach, excerpt, malformed, setOwn, SipError, unbracket } from '@sipwatch/ua-core/internal';

/** How many messages of one class there are. Urgent ones are also counted in `new` and `old`. */
export interface MessageCounts {
  readonly new: number;
  readonly old: number;
  readonly urgentNew: number;
  readonly urgentOld: number;
}

/** What one notifier says of one account. */
export interface MailboxSummary {
  readonly waiting: boolean;
  /** Message-Account, as given. Asterisk puts the number to dial here. */
  readonly account?: string;
  /** By lower-case message class, such as `voice-message`. A server may give no counts, which is not zero. */
  readonly summaries: { readonly [messageClass: string]: MessageCounts };
}

/** A message that has just arrived, as far as the server describes it (RFC 3842 §3.5). */
export interface NewMessage {
  readonly account?: string;
  /** By lower-case name: typically `from`, `to`, `subject`, `date`, `message-id` and `message-context`. */
  readonly headers: Readonly<Record<string, string>>;
}

export interface SummaryDocument {
  readonly summary: MailboxSummary;
  readonly messages: readonly NewMessage[];
}

/** RFC 3842 §3.5: anything larger counts as this. */
export const MAX_MESSAGES = 2 ** 32 - 1;

const MAX_LINES = 1000;
const COUNTS = /^(\d+)\s*\/\s*(\d+)(?:\s*\(\s*(\d+)\s*\/\s*(\d+)\s*\))?$/;

/** Cuts the text at its empty lines into blocks of unfolded header lines. */
function readBlocks(text: string): [name: string, value: string][][] {
  const blocks: [string, string][][] = [[]];
  const lines = text.split(/\r\n?|\n/, MAX_LINES + 1);
  if (lines.length > MAX_LINES)
    throw new SipError('LIMIT_EXCEEDED', `The message summary has over ${MAX_LINES} lines.`);
  for (const line of lines) {
    const block = blocks.at(-1)!;
    const colon = line.indexOf(':');
    if (line.trim() === '') {
      if (block.length > 0) blocks.push([]);
    } else if (/^[ \t]/.test(line) && block.length > 0 && !/^\s+[\w-]+-(message|account)\s*:/i.test(line)) {
      block.at(-1)![1] += ` ${line.trim()}`;
    } else if (colon > 0) {
      block.push([line.slice(0, colon).trim().toLowerCase(), line.slice(colon + 1).trim()]);
    }
  }
  return blocks.filter((block) => block.length > 0);
}

function readCounts(name: string, value: string): MessageCounts | undefined {
  const match = COUNTS.exec(value.trim());
  // Other lines are extensions, but a count that was cut short must not pass for no count.
  if (!match && (name.endsWith('-message') || name === 'none'))
    throw malformed(`${name} is ${excerpt(value)}, not counts like 2/8.`);
  const count = (index: number): number => Math.min(Number(match![index] ?? 0), MAX_MESSAGES);
  return match ? { new: count(1), old: count(2), urgentNew: count(3), urgentOld: count(4) } : undefined;
}

/** Reads `application/simple-message-summary` (RFC 3842 §5.2). Throws MALFORMED. */
export function parseSummary(text: string): SummaryDocument {
  const [lines = [], ...rest] = readBlocks(text);
  const summaries: Record<string, MessageCounts> = {};
  let flag: string | undefined;
  let account: string | undefined;
  for (const [name, value] of lines) {
    // sipXecs leaves out the s.
    if (name === 'messages-waiting' || name === 'message-waiting') flag = value.trim().toLowerCase();
    else if (name === 'message-account') account = detach(unbracket(value.trim())) || undefined;
    else {
      const counts = readCounts(name, value);
      if (counts) setOwn(summaries, name, counts);
    }
  }
  if (flag !== 'yes' && flag !== 'no') throw malformed('It has no Messages-Waiting line that says yes or no.');
  const messages = rest.map((block) => compact({ account, headers: Object.fromEntries(block) }));
  return { summary: compact({ waiting: flag === 'yes', account, summaries }), messages };
}
