const PHONE_NUMBER = /^\+?[\d\s().-]+$/;
/** The 15 digits of E.164, after a prefix for dialling out such as 9 011. */
const MAX_DIGITS = 19;
const NEIGHBOURS_SPAN = 20;

/** Whether text has only what a telephone number is written with. */
export function isPhoneNumber(text: string): boolean {
  return PHONE_NUMBER.test(text);
}

/** Whether numbers of one length differ only at their end, as an office's extensions do. */
function areNeighbours(groups: readonly string[]): boolean {
  const stemOf = (group: string): string => group.slice(0, group.length > 2 ? -2 : -1);
  if (new Set(groups.map(stemOf)).size > 1 || new Set(groups).size < groups.length) return false;
  const values = groups.map(Number);
  const isAscending = values.every((value, index) => index === 0 || value > values[index - 1]!);
  return isAscending || Math.max(...values) - Math.min(...values) <= NEIGHBOURS_SPAN;
}

/**
 * Whether digits with spaces between are the groups of `one` telephone number, or `several` numbers.
 * It is `unclear` for `612 345 678`, which is a Spanish mobile number as well as three extensions.
 */
export function countNumbers(text: string): 'one' | 'several' | 'unclear' {
  if (!isPhoneNumber(text)) return 'one';
  const groups = text
    .split(/\s+/)
    .map((group) => group.replace(/\D/g, ''))
    .filter(Boolean);
  if (groups.length < 2) return 'one';
  if (groups.join('').length > MAX_DIGITS) return 'several';
  if (/[+(]/.test(text)) return 'one';
  const areAlike = (some: readonly string[]): boolean => some.every(({ length }) => length === some[0]!.length);
  if (areAlike(groups) && groups[0]!.length > 1 && (areNeighbours(groups) || groups[0]!.length >= 7)) return 'several';
  if (groups[0]!.startsWith('0')) return 'one';
  const hasNeighbours = groups
    .slice(1)
    .some((group, index) => group.length > 2 && areNeighbours([groups[index]!, group]));
  return areAlike(groups) || hasNeighbours ? 'unclear' : 'one';
}
