import type { XMLBuilder } from 'xmlbuilder2/lib/interfaces.js';
import { percentEncode } from '../wire/grammar.js';

/** An element to write. Prefixes are declared with `xmlns` attributes, as in the document itself. */
export interface XmlNode {
  readonly name: string;
  readonly attributes?: Readonly<Record<string, string | undefined>>;
  readonly text?: string;
  readonly children?: readonly (XmlNode | undefined)[];
}

/** What XML 1.0 §2.2 cannot carry in any form. */
const FORBIDDEN = /[^\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;

/** xmlbuilder2 passes on whatever looks like an entity, so each `&` is made one that stands for itself. */
function literal(text: string): string {
  return text.replace(FORBIDDEN, '\ufffd').replaceAll('&', '&amp;');
}

function append(parent: XMLBuilder, node: XmlNode): void {
  const given = Object.entries(node.attributes ?? {}).filter(([, value]) => value !== undefined);
  const element = parent.ele(node.name, Object.fromEntries(given.map(([name, value]) => [name, literal(value!)])));
  if (node.text) element.txt(literal(node.text));
  for (const child of node.children ?? []) if (child) append(element, child);
}

/** Escapes what xs:anyURI does not allow. The brackets of an IPv6 address stay, or it could not be called. */
export function anyUri(uri: string): string {
  return percentEncode(uri, /%(?![\da-f]{2})|#(?<=#.*#)/giu);
}

let library: Promise<typeof import('xmlbuilder2')> | undefined;

/** Writes a UTF-8 document. It is async so that a program which writes no XML never loads xmlbuilder2. */
export async function writeXml(root: XmlNode): Promise<string> {
  library ??= import('xmlbuilder2');
  const { create } = await library;
  const document = create({ version: '1.0', encoding: 'UTF-8' });
  append(document, root);
  return document.end();
}
