import type { DescribedRow } from './table-layout.js';

/** Both come after every rank that a state has. */
const FAILING_RANK = 100;
const QUIET_RANK = 101;

function rankOf({ row, summary }: DescribedRow): number {
  if (row.status === 'active') return summary?.rank ?? QUIET_RANK;
  return row.cause ? FAILING_RANK : QUIET_RANK;
}

function wordFor({ row, summary }: DescribedRow): string {
  if (row.status === 'active' && summary) return summary.word;
  // A presence may be `closed` too, which is no failure.
  return row.status === 'closed' ? 'not watched' : row.status;
}

export function countPressing(rows: readonly DescribedRow[]): number {
  return rows.filter((row) => rankOf(row) < FAILING_RANK).length;
}

/** The `room` rows to show: the pressing ones on top, and then those that changed last, in their usual order. */
export function chooseRows(rows: readonly DescribedRow[], room: number): DescribedRow[] {
  if (rows.length <= room) return [...rows];
  return rows
    .map((described, index) => ({
      described,
      index,
      rank: rankOf(described),
      at: Number(described.row.changedAt ?? 0),
    }))
    .sort((a, b) => a.rank - b.rank || b.at - a.at)
    .slice(0, room)
    .sort((a, b) => a.rank - b.rank || a.index - b.index)
    .map(({ described }) => described);
}

/** Such as `3 busy` and `38 idle`, the most pressing first. */
export function countByState(rows: readonly DescribedRow[]): string[] {
  const counts = new Map<string, { count: number; rank: number }>();
  for (const row of rows) {
    const word = wordFor(row);
    counts.set(word, { count: 1 + (counts.get(word)?.count ?? 0), rank: rankOf(row) });
  }
  return [...counts]
    .sort(([, a], [, b]) => a.rank - b.rank || b.count - a.count)
    .map(([word, { count }]) => `${count} ${word}`);
}
