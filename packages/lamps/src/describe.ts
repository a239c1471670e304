// Lamps in a log.

import { printable } from '@sipwatch/ua-core/internal';
import type { Lamp } from './types.js';

const MOST_LINES = 20;

/** An error's message is not enumerable, so JSON would leave it out. */
export function lampToJson({ cause, ...lamp }: Lamp): object {
  return cause ? { ...lamp, cause: { code: cause.code, message: cause.message } } : lamp;
}

function describeLamp({ target, label, state, party, note, status, cause }: Lamp): string {
  const detail = state === 'unknown' ? (cause?.code ?? status) : (party?.displayName ?? party?.uri ?? note);
  return printable(`${label ? `${label} <${target}>` : target}: ${state}${detail ? ` (${detail})` : ''}`);
}

/** How many lamps have each state, and a line for each of the first. */
export function describeLamps(lamps: readonly Lamp[]): string {
  const counts = new Map<string, number>();
  for (const { state } of lamps) counts.set(state, (counts.get(state) ?? 0) + 1);
  const shown = lamps.slice(0, MOST_LINES);
  const lines = shown.map(describeLamp);
  if (shown.length < lamps.length) lines.push(`... ${lamps.length - shown.length} more`);
  const summary = [...counts].map(([state, count]) => `${count} ${state}`).join(', ');
  return lamps.length === 0 ? 'Lamps []' : `Lamps (${summary}) [\n  ${lines.join('\n  ')}\n]`;
}
