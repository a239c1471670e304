import type { MsrpOptions } from '@sipwatch/msrp-session';
import { userKey } from '@sipwatch/ua-core/internal';
import type { MsrpFlags } from '../flags.js';
import type { Profile } from './account.js';
import { readAddress } from './targets.js';

export function msrpOptions({ secure, relay }: MsrpFlags): MsrpOptions {
  return { secure, relay };
}

/** Whether --from lets a caller in. */
export function callerFilter({ from }: MsrpFlags, { home }: Profile): (uri: string) => boolean {
  const wanted = from === undefined ? undefined : userKey(readAddress(from, home));
  return (uri) => wanted === undefined || userKey(uri) === wanted;
}
