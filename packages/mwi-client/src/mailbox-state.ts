import { compact, isEqual, setOwn, userKey } from '@sipwatch/ua-core/internal';
import { type MailboxSummary, type MessageCounts, MAX_MESSAGES } from './summary.js';

/**
 * A mailbox, merged over its sources: waiting if any is, with counts summed if every source gives some, and with
 * `account` if all name the same.
 */
export interface MailboxState extends MailboxSummary {
  /** One for each notifier that answered and, in a group, for each account. */
  readonly sources: readonly MailboxSummary[];
}

/** A notifier that invents an account for each NOTIFY must not fill our memory. */
const MAX_ACCOUNTS = 10_000;

/** The same for one account, with whatever port and transport it is written. */
export function accountKey({ account }: MailboxSummary): string | undefined {
  return account === undefined ? undefined : userKey(account);
}

function sumCounts(sources: readonly MailboxSummary[]): Record<string, MessageCounts> {
  const sums: Record<string, MessageCounts> = {};
  for (const [name, counts] of sources.flatMap(({ summaries }) => Object.entries(summaries))) {
    const add = (field: keyof MessageCounts): number =>
      Math.min(counts[field] + (Object.hasOwn(sums, name) ? sums[name]![field] : 0), MAX_MESSAGES);
    setOwn(sums, name, { new: add('new'), old: add('old'), urgentNew: add('urgentNew'), urgentOld: add('urgentOld') });
  }
  return sums;
}

export function newCount({ summaries }: MailboxSummary): number {
  return Object.values(summaries).reduce((sum, counts) => sum + counts.new, 0);
}

/** Whether two summaries tell of the same messages. FreeSWITCH gives an empty mailbox zeros, or no counts. */
export function agree(first: MailboxSummary, second: MailboxSummary): boolean {
  const counted = ({ summaries }: MailboxSummary): object =>
    Object.fromEntries(Object.entries(summaries).filter(([, counts]) => counts.new + counts.old > 0));
  return first.waiting === second.waiting && isEqual(counted(first), counted(second));
}

/** RFC 3842 §3.10. */
export function mergeSources(sources: readonly MailboxSummary[]): MailboxState {
  if (sources.length === 1) return { ...sources[0]!, sources };
  const account = sources[0]?.account;
  return compact({
    waiting: sources.some(({ waiting }) => waiting),
    account: sources.every((source) => source.account === account) ? account : undefined,
    summaries: sources.every(({ summaries }) => Object.keys(summaries).length > 0) ? sumCounts(sources) : {},
    sources,
  });
}

/** A group's notifier names the account in each NOTIFY (RFC 3842 §3.5), so a body without one is the whole state. */
export function withSummary(previous: MailboxState | undefined, summary: MailboxSummary): MailboxState {
  const named =
    summary.account === undefined ? [] : (previous?.sources.filter(({ account }) => account !== undefined) ?? []);
  let index = named.findIndex(({ account }) => account === summary.account);
  if (index < 0 && named.length > 0) index = named.map(accountKey).indexOf(accountKey(summary));
  if (index < 0 && named.length >= MAX_ACCOUNTS) throw new Error(`it reports more than ${MAX_ACCOUNTS} accounts`);
  return mergeSources(index < 0 ? [...named, summary] : named.with(index, summary));
}
