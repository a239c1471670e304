import { SipError } from '@sipwatch/ua-core';
import { decodeText, Headers, type Limits, parseParameterized, readBody, toBuffer } from '@sipwatch/ua-core/internal';
import type { HttpAnswer } from './http-client.js';
import { describe } from './settings.js';
import type { ResourceState } from './state.js';
import type { ResourceContent } from './types.js';

export function mediaType(headers: Readonly<Record<string, string>>): { value: string; charset: string | undefined } {
  const { value, params } = parseParameterized(headers['content-type'] ?? '');
  return { value: value.toLowerCase(), charset: params.get('charset') };
}

/** None, if Content-Length already shows that the body is over the limit. */
export function bytesToRead({ headers }: ResourceState, mostBytes: number): number {
  return Number(headers['content-length']) > mostBytes ? 0 : mostBytes;
}

export function tooLarge({ url }: HttpAnswer, mostBytes: number): SipError {
  const message = `${describe(url)} is over maxContentBytes (${mostBytes}), so no copy of it is kept.`;
  return new SipError('LIMIT_EXCEEDED', message);
}

/** What was read of an answer, with any gzip or deflate undone. Throws a SipError. */
export function toContent(answer: HttpAnswer, limits: Readonly<Limits>, mostBytes: number): ResourceContent {
  const { headers } = answer.state;
  const coding = Headers.from([['content-encoding', headers['content-encoding'] ?? '']]);
  const { bytes } = readBody(coding, answer.bytes, { ...limits, decompressedBytes: mostBytes });
  return Object.freeze({
    url: answer.url.href,
    headers: Object.freeze(headers),
    bytes,
    text: () => decodeText(toBuffer(bytes), mediaType(headers).charset),
  });
}
