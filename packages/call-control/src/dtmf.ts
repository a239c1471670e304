import type { Body } from '@sipwatch/ua-core';
import { compact, excerpt, invalid, malformed } from '@sipwatch/ua-core/internal';
import type { Dtmf } from './media-types.js';

// No RFC defines these bodies; they are what phones and gateways send in legacy INFO (RFC 6086).

export const DTMF_RELAY = 'application/dtmf-relay';
export const DTMF_TYPES: readonly string[] = [DTMF_RELAY, 'application/dtmf'];

/** In the order of their event codes (RFC 4733 §3.2), which some gateways send in their place. */
const KEYS = '0123456789*#ABCD';

export const DTMF_MS = 160;

/** One body for each digit. Throws INVALID_ARGUMENT. */
export function writeDtmf(digits: string, durationMs: number): string[] {
  if (typeof digits !== 'string' || !/^[\d*#a-d]+$/i.test(digits))
    throw invalid(`DTMF digits are a string of 0-9, *, # and A-D, not ${excerpt(digits)}.`);
  if (!Number.isInteger(durationMs) || durationMs < 40 || durationMs > 10_000)
    throw invalid('durationMs must be a whole number from 40 to 10,000.');
  return [...digits.toUpperCase()].map((digit) => `Signal=${digit}\r\nDuration=${durationMs}\r\n`);
}

/** Throws MALFORMED. */
export function readDtmf(body: Body): Dtmf {
  const text = body.text().slice(0, 1000).toUpperCase();
  const signal = body.contentType === DTMF_RELAY ? (/^SIGNAL *= *(\S+)/m.exec(text)?.[1] ?? '') : text.trim();
  const digit = /^\d{1,2}$/.test(signal) ? KEYS[Number(signal)] : [...KEYS].find((key) => key === signal);
  if (!digit) throw malformed(`The DTMF signal ${excerpt(signal)} is no key.`);
  const duration = /^DURATION *= *(\d{1,9})/m.exec(text)?.[1];
  return compact({ digit, durationMs: duration === undefined ? undefined : Number(duration) });
}
