/** Longer names are no slip of the finger, and would make the comparison slow. */
const MAX_LENGTH = 40;

/** How many letters have to be added, dropped or changed (Levenshtein). */
function editDistance(from: string, to: string): number {
  let previous = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (let row = 1; row <= from.length; row++) {
    const current = [row];
    for (let column = 1; column <= to.length; column++) {
      const change = previous[column - 1]! + (from[row - 1] === to[column - 1] ? 0 : 1);
      current.push(Math.min(change, previous[column]! + 1, current[column - 1]! + 1));
    }
    previous = current;
  }
  return previous[to.length]!;
}

/** The one of `known` that `given` was probably meant to be, if any is near. */
export function nearestName(given: string, known: readonly string[]): string | undefined {
  if (given.length > MAX_LENGTH) return undefined;
  const typed = given.toLowerCase();
  const ranked = known
    .map((name) => ({ name, lower: name.toLowerCase(), distance: editDistance(typed, name.toLowerCase()) }))
    .sort((a, b) => a.distance - b.distance);
  const isTypo = ranked[0] !== undefined && ranked[0].distance <= Math.max(2, typed.length / 3);
  if (isTypo && ranked[0]!.distance < typed.length - 1) return ranked[0]!.name;
  return ranked.find(({ lower }) => typed.length > 3 && (lower.includes(typed) || typed.includes(lower)))?.name;
}

/** A sentence that names the right spelling, or else every choice. */
export function suggestion(given: string, known: readonly string[]): string {
  const nearest = nearestName(given, known);
  return nearest ? `Did you mean ${nearest}?` : `There are ${known.join(', ')}.`;
}
