import type { Body } from './body.js';
import { writeXml } from './xml-writer.js';

// The flat form of an RFC 4826 resource list, as RFC 5363 has URI-list services use it.

const NAMESPACE = 'urn:ietf:params:xml:ns:resource-lists';

export function writeResourceList(uris: Iterable<string>): Promise<string> {
  const children = [...uris].map((uri) => ({ name: 'entry', attributes: { uri } }));
  return writeXml({ name: 'resource-lists', attributes: { xmlns: NAMESPACE }, children: [{ name: 'list', children }] });
}

/** Throws if the body is not XML. */
export function readResourceList(body: Body): string[] {
  const entries = body
    .xml()
    .childrenNamed('list', NAMESPACE)
    .flatMap((list) => list.childrenNamed('entry', NAMESPACE));
  return entries.flatMap((entry) => entry.attribute('uri') ?? []);
}
