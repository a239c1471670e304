import { formatAddress, parseAddress } from '../wire/address.js';
import { isToken, type Params, splitOutside } from '../wire/grammar.js';
import { type Author, splitList } from './entry-list.js';
import { ANONYMOUS_URI, isUriText, partyKey, splitHeaders, userUri } from './uri-text.js';

/** One user's forwarding of a request, whichever header told of it. */
export interface Diversion {
  readonly uri: string;
  readonly displayName?: string;
  /** A reason of RFC 5806 §4, in lower case. */
  readonly reason: string;
  /** How many forwardings it stands for: its own, and those just before it that no entry names. */
  readonly count: number;
  /** A value of Diversion's `privacy`. */
  readonly privacy?: string;
  /** Its parameters as they were read, so that `screen`, `limit` and the like survive a copy. */
  readonly params?: Params;
}

/** RFC 7544 §5 and §6. Of two causes for one reason, the first is written. */
const CAUSES: readonly (readonly [cause: number, reason: string])[] = [
  [404, 'unknown'],
  [302, 'unconditional'],
  [486, 'user-busy'],
  [408, 'no-answer'],
  [480, 'deflection'],
  [487, 'deflection'],
  [503, 'unavailable'],
];

export function causeOf(reason: string): number {
  return CAUSES.find(([, name]) => name === reason)?.[0] ?? 404;
}

/** Undefined for a cause that RFC 4458 §2.2 does not list, such as the 380 of a service number. */
export function reasonOf(cause: string | undefined): string | undefined {
  return CAUSES.find(([number]) => String(number) === cause)?.[1];
}

/** A value that we do not know counts as a wish for privacy. */
export function isHidden({ privacy }: Diversion): boolean {
  return privacy !== undefined && privacy !== 'off';
}

function readDiversion(text: string): Diversion | undefined {
  const address = parseAddress(text);
  if (!address) return undefined;
  const uri = userUri(splitHeaders(address.uri).uri);
  const value = (name: string): string | undefined => address.params.get(name)?.trim().toLowerCase() || undefined;
  const counter = value('counter') ?? '';
  const count = (/^\d{1,2}$/.test(counter) && Number(counter)) || 1;
  const { displayName, params } = address;
  if (!isUriText(uri)) return undefined;
  return { uri, displayName, reason: value('reason') ?? 'unknown', count, privacy: value('privacy'), params };
}

/** Reads the values of Diversion, and gives them oldest first, which is the header's order reversed. Never throws. */
export function parseDiversions(
  values: readonly string[],
  author: Author = 'network',
): { diversions: Diversion[]; unreadable?: string } {
  const items = splitList(values, author, (value) => splitOutside(value, ',').filter(Boolean));
  if (!items) return { diversions: [], unreadable: values[0] };
  const read = items.map(readDiversion);
  return { diversions: read.flatMap((item) => item ?? []).reverse(), unreadable: items[read.indexOf(undefined)] };
}

/** Takes them oldest first. */
export function formatDiversions(diversions: readonly Diversion[]): string {
  const format = ({ uri, displayName, reason, count, privacy, params: read = new Map() }: Diversion): string => {
    const params = new Map([
      ...[...read].filter(([name]) => isToken(name)),
      ['reason', reason],
      ['counter', String(count)],
    ]);
    return formatAddress({ uri, displayName, params: privacy ? params.set('privacy', privacy) : params });
  };
  return diversions.map(format).reverse().join(', ');
}

/** RFC 7544 §3.2. */
export function concealedDiversion({ reason, count }: Diversion): Diversion {
  return { uri: ANONYMOUS_URI, reason, count };
}

/** For each of `diversions`, the one among `others` that is the same user's. One user may forward more than once. */
export function counterparts<Other extends Diversion>(
  diversions: readonly Diversion[],
  others: readonly Other[],
): (Other | undefined)[] {
  if (diversions.length === 0 || others.length === 0) return [];
  const waiting = new Map<string, Other[]>();
  for (const other of others.toReversed()) {
    const key = partyKey(other.uri);
    if (!waiting.has(key)) waiting.set(key, []);
    waiting.get(key)!.push(other);
  }
  return diversions.map(({ uri }) => waiting.get(partyKey(uri))?.pop());
}

/** Those of `diversions` that `others` do not tell of (RFC 7544 §3.4, §3.5). */
export function missingFrom(others: readonly Diversion[], diversions: readonly Diversion[]): Diversion[] {
  const found = counterparts(diversions, others);
  return diversions.filter((_, index) => !found[index]);
}
