import { excerpt, invalid } from '@sipwatch/ua-core/internal';
import type { Warn } from './target.js';

const MAX_RANGE = 10_000;
const SPELT_RANGE = /^\{?(\d+)\s*(?:\.{2,3}|~|to|through)\s*(\d+)\}?$/i;
const DASHED_RANGE = /^(\d+)\s*-\s*(\d+)$/;
/** `555-1234`, `212-5551234` and `030-123456`. */
const DASHED_PHONE_NUMBER = /^([2-9]\d\d\s*-\s*(\d{4}|\d{7})|0\d+\s*-\s*\d{3,})$/;

export function isRange(text: string): boolean {
  return SPELT_RANGE.test(text) || DASHED_RANGE.test(text);
}

function countThrough(typed: string, first: string, last: string): string[] {
  const count = BigInt(last) - BigInt(first) + 1n;
  if (count < 1) throw invalid(`The range ${excerpt(typed)} ends before it starts.`);
  if (count > MAX_RANGE)
    throw invalid(
      `The range ${excerpt(typed)} has over 10,000 extensions. Give a smaller one. For one number, put sip: in front.`,
    );
  return Array.from({ length: Number(count) }, (_, index) =>
    String(BigInt(first) + BigInt(index)).padStart(first.length, '0'),
  );
}

/** As in `100-250` and `1-500`. Few telephone numbers are so round. */
function hasRoundEnds(first: string, last: string): boolean {
  if (first.length === last.length) return /0[01]$/.test(first) && (first.length <= 3 || /[09]$/.test(last));
  if (last.length > 5 && /(000|999)$/.test(last)) return true;
  return /^(0|10*1?)$/.test(first) && (last.length <= 3 || /(00|99)$/.test(last));
}

/**
 * The numbers of a range, or undefined if the text is none. A dash also stands in telephone numbers and in users' names,
 * so a reading that is not plain is told.
 */
export function readRange(typed: string, warn: Warn): string[] | undefined {
  const spelt = SPELT_RANGE.exec(typed);
  if (spelt) return countThrough(typed, spelt[1]!, spelt[2]!);
  const [, first, last] = DASHED_RANGE.exec(typed) ?? [];
  if (first === undefined || last === undefined) return undefined;
  const isAscending = BigInt(last) > BigInt(first);
  if (isAscending && first.length === last.length && first.slice(0, -2) === last.slice(0, -2))
    return countThrough(typed, first, last);
  // `500-1000` and `990-1010` have the form of a telephone number too, but earn the warning below.
  const mayCrossThousand = /^([2-9]0[01]|9[89]\d)$/.test(first) && /^1\d\d[09]$|^10[01]\d$/.test(last);
  if (DASHED_PHONE_NUMBER.test(typed) && first.length !== last.length && !mayCrossThousand) return undefined;
  if (isAscending && hasRoundEnds(first, last)) {
    const numbers = countThrough(typed, first, last);
    const asOne = `For one number, write sip:${first}-${last}.`;
    warn(`${excerpt(typed)} is read as a range of ${numbers.length} extensions. ${asOne}`, 'range');
    return numbers;
  }
  const asRange = isAscending ? `${first}..${last}` : 'both ends in full and the lower first, like 101..110';
  warn(`${excerpt(typed)} is read as one number. For a range, write ${asRange}.`, 'no range');
  return undefined;
}
