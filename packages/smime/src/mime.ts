// The MIME forms of S/MIME (RFC 8551 §3).

import type { Limits, SipHeaders } from '@sipwatch/ua-core';
import {
  checkHeader,
  decodeTransfer,
  type Entity,
  findHeadEnd,
  type HeaderList,
  Headers,
  malformed,
  parseParameterized,
  type PlainContent,
  type ProtectedContent,
  readEntity,
  splitParts,
} from '@sipwatch/ua-core/internal';

type SmimeType = 'signed-data' | 'auth-enveloped-data' | 'certs-only';

/** The MIME entity that is signed or encrypted. SIP carries any bytes, so they stay as they are (RFC 8591 §5). */
export function toEntity({ contentType, bytes }: PlainContent): Buffer {
  checkHeader('Content-Type', contentType);
  return Buffer.concat([Buffer.from(`Content-Type: ${contentType}\r\n\r\n`), bytes]);
}

/** RFC 3261 §23.3: a peer without S/MIME is to refuse it, and not to pass over it. */
export function toPkcs7Mime(type: SmimeType, bytes: Buffer): ProtectedContent {
  const [name, handling] = type === 'certs-only' ? ['smime.p7c', 'optional'] : ['smime.p7m', 'required'];
  const headers: HeaderList = [
    ['Content-Transfer-Encoding', 'binary'],
    ['Content-Disposition', `attachment;filename=${name};handling=${handling}`],
  ];
  return { contentType: `application/pkcs7-mime;smime-type=${type};name=${name}`, bytes, headers };
}

/** RFC 8551 §3.5.3. The signature is in base64, since OpenSSL reads no other in this place. */
export function toMultipartSigned(entity: Buffer, signature: Buffer, boundary: string): ProtectedContent {
  const rest = [
    '',
    `--${boundary}`,
    'Content-Type: application/pkcs7-signature;name=smime.p7s',
    'Content-Transfer-Encoding: base64',
    'Content-Disposition: attachment;filename=smime.p7s;handling=optional',
    '',
    ...signature.toString('base64').match(/.{1,76}/g)!,
    `--${boundary}--`,
    '',
  ];
  return {
    contentType: `multipart/signed;protocol="application/pkcs7-signature";micalg=sha-256;boundary=${boundary}`,
    bytes: Buffer.concat([Buffer.from(`--${boundary}\r\n`), entity, Buffer.from(rest.join('\r\n'))]),
    headers: [],
  };
}

/** The two parts of `multipart/signed`. The first is byte for byte what was signed (RFC 1847 §2.1). */
export function splitSigned(
  headers: SipHeaders,
  bytes: Buffer,
  limits: Readonly<Limits>,
): { content: Buffer; signature: Buffer } {
  const boundary = parseParameterized(headers.get('content-type')!).params.get('boundary');
  const parts = [...splitParts(bytes, boundary, limits)];
  if (parts.length !== 2) throw malformed(`The multipart/signed body has ${parts.length} parts, and not two.`);
  const signature = readEntity(parts[1]!, limits);
  return { content: parts[0]!, signature: decodeTransfer(signature.headers, signature.bytes) };
}

/** What was signed or encrypted, with only the headers that describe it, and without its transfer encoding. */
export function readInner(bytes: Buffer, limits: Readonly<Limits>): Entity {
  const hasEmptyLine = /^\r?\n/.test(bytes.toString('latin1', 0, 2)) || findHeadEnd(bytes, 0) >= 0;
  if (!hasEmptyLine)
    throw malformed('What is signed or encrypted is not MIME. It needs a Content-Type and an empty line before it.');
  const entity = readEntity(bytes, limits);
  const kept = [...entity.headers].filter(([name]) => /^content-(?!transfer-encoding$|length$)/.test(name));
  return { headers: Headers.from(kept), bytes: decodeTransfer(entity.headers, entity.bytes) };
}
