import { userKey } from '@sipwatch/ua-core/internal';
import type { Profile } from './account.js';
import { readAddress } from './targets.js';

/** Whether --from lets a caller in. */
export function callerFilter({ from }: { from?: string }, { home }: Profile): (uri: string) => boolean {
  const wanted = from === undefined ? undefined : userKey(readAddress(from, home));
  return (uri) => wanted === undefined || userKey(uri) === wanted;
}
