import { userKey } from '@sipwatch/ua-core/internal';
import type { Terminal } from '../output/terminal.js';
import type { Profile } from './account.js';
import { readAddress } from './targets.js';

/** Whether --from lets a caller in. */
export function callerFilter(
  { from }: { from?: string },
  { home }: Profile,
  terminal: Terminal,
): (uri: string) => boolean {
  const wanted = from === undefined ? undefined : userKey(readAddress(from, home, terminal));
  return (uri) => wanted === undefined || userKey(uri) === wanted;
}
