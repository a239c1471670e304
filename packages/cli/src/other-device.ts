import type { UserAgent } from '@sipwatch/ua-core';
import { accountOf, listedContacts, RegistrarClient } from '@sipwatch/ua-core/internal';

/**
 * The Contact of a device that is registered at our address, from a REGISTER that only asks (RFC 3261 §10.2.3).
 * Undefined if there is none, or if the registrar does not tell, which is worth a warning unless it refuses us anyway.
 */
export async function findOtherDevice(
  ua: UserAgent,
  signal: AbortSignal,
  warn: (text: string) => void,
): Promise<string | undefined> {
  const { response } = await new RegistrarClient(accountOf(ua), {}).query({ signal });
  const { status, headers } = response;
  if (status < 300) return listedContacts(headers)[0]?.uri;
  if (![403, 404, 503].includes(status))
    warn(`The registrar does not say who is registered (${status}). If a phone uses ${ua.uri}, give --no-register.`);
  return undefined;
}

export const TAKES_PUSHES =
  "While we subscribe to the account's mailbox, the server may stop pushing it to a phone, as Asterisk can.";
