import type { SipHeaders } from '@sipwatch/ua-core';
import { type HeaderList, invalid, isToken, parseReasons, quote, type Reason } from '@sipwatch/ua-core/internal';

// RFC 3326.

export function readReasons(headers: SipHeaders): Reason[] {
  return parseReasons(headers.getAll('reason'));
}

/** Throws INVALID_ARGUMENT. */
export function reasonHeaders(reasons: readonly Reason[]): HeaderList {
  return reasons.map((reason) => {
    const { protocol, cause, text } = reason ?? {};
    const isCause = cause === undefined || (Number.isSafeInteger(cause) && cause >= 0);
    if (typeof protocol !== 'string' || !isToken(protocol) || !isCause)
      throw invalid("A reason looks like { protocol: 'Q.850', cause: 16, text: 'Normal call clearing' }.");
    const params = (cause === undefined ? '' : `;cause=${cause}`) + (text ? `;text=${quote(String(text))}` : '');
    return ['Reason', protocol + params];
  });
}
