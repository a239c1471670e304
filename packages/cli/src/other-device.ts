import type { UserAgent } from '@sipwatch/ua-core';
import { accountOf, listedContacts, RegistrarClient } from '@sipwatch/ua-core/internal';

/**
 * The Contact of a device that is registered at our address, from a REGISTER that only asks (RFC 3261 §10.2.3).
 * Undefined if there is none, or if the registrar does not tell.
 */
export async function findOtherDevice(ua: UserAgent, signal: AbortSignal): Promise<string | undefined> {
  const { response } = await new RegistrarClient(accountOf(ua), {}).query({ signal });
  return response.status < 300 ? listedContacts(response.headers)[0]?.uri : undefined;
}

export const TAKES_PUSHES =
  "While we subscribe to the account's mailbox, the server may stop pushing it to a phone, as Asterisk can.";
