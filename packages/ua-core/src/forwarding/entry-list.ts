/** Who wrote a History-Info or Diversion. Only the network's are bounded. */
export type Author = 'network' | 'application';

// Room for a dozen forwardings that each pass several proxies, and still cheap to read.
const MAX_CHARACTERS = 16_384;
const MAX_ENTRIES = 64;

/**
 * The entries of a header's values, or undefined if they are over the limits. Reading only some would be worse than
 * reading none, since a forwarding would be laid to the wrong user.
 */
export function splitList<Item>(
  values: readonly string[],
  author: Author,
  split: (value: string) => Item[],
): Item[] | undefined {
  if (author === 'application') return values.flatMap(split);
  if (values.reduce((sum, { length }) => sum + length, 0) > MAX_CHARACTERS) return undefined;
  const items = values.flatMap(split);
  return items.length > MAX_ENTRIES ? undefined : items;
}
