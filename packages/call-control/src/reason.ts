import type { SipHeaders } from '@sipwatch/ua-core';
import { compact, type HeaderList, invalid, isToken, parseParameterized, quote } from '@sipwatch/ua-core/internal';
import type { Reason } from './types.js';

// RFC 3326.

export function readReasons(headers: SipHeaders): Reason[] {
  return headers.list('reason').flatMap((item) => {
    const { value: protocol, params } = parseParameterized(item);
    const cause = /^\d{1,9}$/.test(params.get('cause') ?? '') ? Number(params.get('cause')) : undefined;
    return isToken(protocol) ? [compact({ protocol, cause, text: params.get('text') })] : [];
  });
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
