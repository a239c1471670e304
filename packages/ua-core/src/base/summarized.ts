import type { inspect, InspectOptions } from 'node:util';
import type { SipError } from './errors.js';

/** A handle that `console.log` and `JSON.stringify` show as a few useful fields, in place of its inside. */
export abstract class Summarized {
  /** Plain data for a log, with no secret in it. */
  abstract toJSON(): object;
}

// Defined here, so that the declarations of subclasses need not name the symbol.
Object.defineProperty(Summarized.prototype, Symbol.for('nodejs.util.inspect.custom'), {
  value(this: Summarized, depth: number | null, options: InspectOptions, format: typeof inspect): string {
    const { name } = this.constructor;
    if (depth !== null && depth < 0) return `[${name}]`;
    const fields = Object.entries(this.toJSON()).filter(([, value]) => value !== undefined);
    return `${name} ${format(Object.fromEntries(fields), { ...options, depth })}`;
  },
});

/** An error as one line of a summary. */
export function describeCause(cause: SipError | undefined): string | undefined {
  return cause && `${cause.code}: ${cause.message}`;
}

/** Such as `{ active: 58, recovering: 2 }`. */
export function countByStatus<Status extends string>(
  items: Iterable<{ readonly status: Status }>,
): Partial<Record<Status, number>> {
  const counts: Partial<Record<Status, number>> = {};
  for (const { status } of items) counts[status] = (counts[status] ?? 0) + 1;
  return counts;
}
