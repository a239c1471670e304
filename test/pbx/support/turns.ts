import { mkdirSync, rmdirSync } from 'node:fs';
import { join } from 'node:path';
import { eventually } from './eventually.js';

/**
 * Waits until no other process of the run is starting a scenario, since all at once would starve a small machine.
 * Returns the function that lets the next one start.
 */
export async function takeTurn() {
  const lock = join(process.env.SIPWATCH_PBX_TURNS!, 'taken');
  // Only the call that makes the folder returns its path.
  await eventually('its turn', 900, () => mkdirSync(lock, { recursive: true }));
  return () => rmdirSync(lock);
}
