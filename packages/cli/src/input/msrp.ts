import type { MsrpOptions } from '@sipwatch/msrp-session';
import type { MsrpFlags } from '../flags.js';

export function msrpOptions({ secure, relay }: MsrpFlags): MsrpOptions {
  return { secure, relay };
}
