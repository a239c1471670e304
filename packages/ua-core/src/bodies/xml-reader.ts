import type { TokenizerCallbacks } from 'htmlparser2';
import { excerpt, malformed } from '../base/errors.js';
import { lazyLibrary } from '../base/lazy.js';
import { limitExceeded, type Limits } from '../base/limits.js';
import { Element, type XmlElement } from './xml-element.js';

const htmlparser2 = lazyLibrary<typeof import('htmlparser2')>('htmlparser2');

/** Cuts out a DOCTYPE with its internal subset, where the tokenizer would stop at the first `>`. */
function withoutDoctype(text: string): string {
  const start = text.indexOf('<!DOCTYPE');
  if (start < 0 || /<[^?!]/.test(text.slice(0, start))) return text;
  let inSubset = false;
  for (let at = start; at >= 0 && at < text.length; at++) {
    const char = text[at]!;
    if (char === '"' || char === "'") at = text.indexOf(char, at + 1);
    else if (char === '<' && text.startsWith('<!--', at))
      at = text.indexOf('-->', at) + (text.includes('-->', at) ? 2 : 0);
    else if (char === '[' || char === ']') inSubset = char === '[';
    else if (char === '>' && !inSubset) return text.slice(0, start) + text.slice(at + 1);
    if (at < 0) break;
  }
  throw malformed('The XML document ends inside its DOCTYPE.');
}

/** Builds the tree from htmlparser2's tokens. Its own Parser would silently close a truncated document. */
class TreeBuilder implements TokenizerCallbacks {
  root: Element | undefined;
  readonly open: Element[] = [];
  readonly #source: string;
  readonly #limits: Readonly<Limits>;
  #current: Element | undefined;
  #count = 0;
  #attributeName = '';
  #attributeValue = '';

  constructor(source: string, limits: Readonly<Limits>) {
    this.#source = source;
    this.#limits = limits;
  }

  onopentagname(start: number, end: number): void {
    if (this.open.length >= this.#limits.xmlDepth) throw limitExceeded(this.#limits, 'xmlDepth');
    if (++this.#count > this.#limits.xmlElements) throw limitExceeded(this.#limits, 'xmlElements');
    const parent = this.#current;
    if (!parent && this.root) throw malformed('The XML document has more than one root.');
    const element = new Element(this.#source.slice(start, end), parent?.scope);
    if (parent) parent.addChild(element);
    else this.root = element;
    this.open.push(element);
    this.#current = element;
  }

  onattribname(start: number, end: number): void {
    this.#attributeName = this.#source.slice(start, end);
    this.#attributeValue = '';
  }

  onattribdata(start: number, end: number): void {
    this.#attributeValue += this.#source.slice(start, end);
  }

  onattribentity(codePoint: number): void {
    this.#attributeValue += String.fromCodePoint(codePoint);
  }

  onattribend(): void {
    const element = this.#current!;
    const name = this.#attributeName;
    if (name !== 'xmlns' && !name.startsWith('xmlns:')) return element.addAttribute(name, this.#attributeValue);
    if (element.scope === this.open.at(-2)?.scope) element.scope = { declared: new Map(), outer: element.scope };
    element.scope!.declared.set(name.slice(6), this.#attributeValue.trim());
  }

  onopentagend(): void {
    this.#current!.resolveName();
  }

  onselfclosingtag(): void {
    this.onopentagend();
    this.#close();
  }

  onclosetag(start: number, end: number): void {
    const name = this.#current?.qualifiedName;
    if (name?.length !== end - start || !this.#source.startsWith(name, start)) {
      throw malformed(`The XML end tag ${excerpt(this.#source.slice(start, end))} closes no open element.`);
    }
    this.#close();
  }

  #close(): void {
    const element = this.open.pop()!;
    if (element.text) element.text = element.text.trim();
    this.#current = this.open.at(-1);
  }

  ontext(start: number, end: number): void {
    const element = this.#current;
    if (!element) return;
    let from = start;
    // Indentation is most of the text in a document, and is not worth a string.
    if (element.text === '') while (from < end && this.#source.charCodeAt(from) <= 0x20) from++;
    if (from < end) element.text += this.#source.slice(from, end);
  }

  ontextentity(codePoint: number): void {
    if (this.#current) this.#current.text += String.fromCodePoint(codePoint);
  }

  oncdata(start: number, end: number, closingLength: number): void {
    this.ontext(start, end - closingLength);
  }

  oncomment(): void {}
  ondeclaration(): void {}
  onprocessinginstruction(): void {}
  onend(): void {}
}

/**
 * Reads a document and returns its root. Only character references and XML's five entities are decoded; any other
 * `&` stays as text. Throws MALFORMED for a truncated or unbalanced document.
 */
export function readXml(text: string, limits: Readonly<Limits>): XmlElement {
  const source = withoutDoctype(text);
  const builder = new TreeBuilder(source, limits);
  const tokenizer = new (htmlparser2().Tokenizer)({ xmlMode: true, decodeEntities: source.includes('&') }, builder);
  tokenizer.write(source);
  // Judged before end(), which would complete a last tag that was cut short.
  if (!builder.root) throw malformed('The body is not an XML document.');
  if (builder.open.length > 0 || source.lastIndexOf('>') < source.lastIndexOf('<')) {
    throw malformed('The XML document is truncated.');
  }
  return builder.root;
}
