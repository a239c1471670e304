import { readFileSync } from 'node:fs';
import { DEFAULT_LIMITS, Headers, parseDatagram, readBody } from '@sipwatch/ua-core/internal';

const fixtures = new URL('../fixtures/', import.meta.url);

/** A body as an event package's `parse` gets it. */
export function bodyOf(contentType: string, content: string | Uint8Array, headers: Record<string, string> = {}) {
  const all = Headers.from([['Content-Type', contentType], ...Object.entries(headers)]);
  return readBody(all, Buffer.from(content), DEFAULT_LIMITS);
}

/** A message that Kamailio or baresip really sent, by its file's name in fixtures/captures. */
export function capture(name: string) {
  const message = parseDatagram(readFileSync(new URL(`captures/${name}.sip`, fixtures)), DEFAULT_LIMITS);
  if (!message || message.kind === 'bad') throw new Error(`${name} does not parse`);
  return message;
}

/** Bodies in the shapes that real servers emit, with model-labelled expectations. An empty one is no body. */
export function fieldCases(event: string) {
  const file = JSON.parse(readFileSync(new URL('field-cases.json', fixtures), 'utf8'));
  type Case = {
    name: string;
    event: string;
    contentType: string;
    bodies?: string[];
    bodiesBase64?: string[];
    expect: object;
  };
  return ((file.cases ?? file) as Case[])
    .filter((item) => item.event === event)
    .map(({ name, contentType, bodies, bodiesBase64, expect }) => ({
      name,
      contentType,
      expect,
      bodies: bodies?.map((text) => Buffer.from(text)) ?? bodiesBase64!.map((text) => Buffer.from(text, 'base64')),
    }));
}
