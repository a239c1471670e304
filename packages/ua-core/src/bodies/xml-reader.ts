import type { TokenizerCallbacks } from 'htmlparser2';
import { excerpt, malformed } from '../base/errors.js';
import { lazyLibrary } from '../base/lazy.js';
import { limitExceeded, type Limits } from '../base/limits.js';
import { finishSteps, type Steps } from '../base/steps.js';
import { Element, type XmlElement } from './xml-element.js';
import { PlainXmlReader } from './xml-plain.js';

const htmlparser2 = lazyLibrary<typeof import('htmlparser2')>(() => require('htmlparser2'));

const BATCH = 4096;
const CHARACTERS_PER_STEP = 50_000;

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

/** Joins pieces in batches. Appending each to a string would hold some 50 bytes for every entity. */
class TextBuffer {
  #text = '';
  #pieces: string[] = [];
  #count = 0;

  get isEmpty(): boolean {
    return this.#count === 0;
  }

  add(piece: string): void {
    this.#count++;
    if (this.#count === 1) this.#text = piece;
    else this.#pieces.push(piece);
    if (this.#pieces.length >= BATCH) this.#join();
  }

  take(): string {
    if (this.#pieces.length > 0) this.#join();
    const text = this.#text;
    this.#text = '';
    this.#count = 0;
    return text;
  }

  #join(): void {
    this.#text += this.#pieces.join('');
    this.#pieces = [];
  }
}

/** Builds the tree from htmlparser2's tokens. Its own Parser would silently close a truncated document. */
class TreeBuilder implements TokenizerCallbacks {
  root: Element | undefined;
  readonly #source: string;
  readonly #limits: Readonly<Limits>;
  #current: Element | undefined;
  #depth = 0;
  #count = 0;
  #attributeName = '';
  #attributeCount = 0;
  /** The attribute value that is being read, or else the text since the last tag. */
  readonly #text = new TextBuffer();

  constructor(source: string, limits: Readonly<Limits>) {
    this.#source = source;
    this.#limits = limits;
  }

  onopentagname(start: number, end: number): void {
    if (this.#depth >= this.#limits.xmlDepth) throw limitExceeded(this.#limits, 'xmlDepth');
    this.#count++;
    if (this.#count > this.#limits.xmlElements) throw limitExceeded(this.#limits, 'xmlElements');
    this.#endText();
    const parent = this.#current;
    if (!parent && this.root) throw malformed('The XML document has more than one root.');
    this.#current = new Element(this.#source.slice(start, end), parent);
    this.root ??= this.#current;
    this.#depth++;
  }

  onattribname(start: number, end: number): void {
    this.#attributeName = this.#source.slice(start, end);
    this.#attributeCount++;
    if (this.#attributeCount > (this.#limits.xmlAttributes ?? Infinity))
      throw limitExceeded(this.#limits, 'xmlAttributes');
  }

  onattribdata(start: number, end: number): void {
    this.#text.add(this.#source.slice(start, end));
  }

  onattribentity(codePoint: number): void {
    this.#text.add(String.fromCodePoint(codePoint));
  }

  onattribend(): void {
    this.#current!.addAttribute(this.#attributeName, this.#text.take());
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

  #endText(): void {
    if (!this.#text.isEmpty) this.#current!.text += this.#text.take();
  }

  #close(): void {
    this.#endText();
    this.#current = this.#current!.close();
    this.#depth--;
  }

  ontext(start: number, end: number): void {
    const element = this.#current;
    if (!element) return;
    let from = start;
    // Indentation is most of the text in a document, and is not worth a string.
    if (element.text === '' && this.#text.isEmpty) while (from < end && this.#source.charCodeAt(from) <= 0x20) from++;
    if (from < end) this.#text.add(this.#source.slice(from, end));
  }

  ontextentity(codePoint: number): void {
    if (this.#current) this.#text.add(String.fromCodePoint(codePoint));
  }

  oncdata(start: number, end: number, closingLength: number): void {
    this.ontext(start, end - closingLength);
  }

  oncomment(): void {}
  ondeclaration(): void {}
  onprocessinginstruction(): void {}
  onend(): void {}

  /** Call it in place of the tokenizer's end(), which would complete a last tag that was cut short. */
  finish(): XmlElement {
    if (!this.root) throw malformed('The body is not an XML document.');
    if (this.#current || this.#source.includes('<', this.#source.lastIndexOf('>')))
      throw malformed('The XML document is truncated.');
    return this.root;
  }
}

/** `readXml`, without its short cut for plain documents. */
export function* readAnyXml(text: string, limits: Readonly<Limits>, perStep = CHARACTERS_PER_STEP): Steps<XmlElement> {
  const source = withoutDoctype(text);
  const builder = new TreeBuilder(source, limits);
  const tokenizer = new (htmlparser2().Tokenizer)({ xmlMode: true, decodeEntities: source.includes('&') }, builder);
  for (let at = 0; at < source.length; at += perStep) {
    tokenizer.write(source.slice(at, at + perStep));
    yield;
  }
  return builder.finish();
}

/**
 * Reads a document and returns its root. Only character references and XML's five entities are decoded; any other
 * `&` stays as text. Throws MALFORMED for a truncated or unbalanced document.
 */
export function readXml(text: string, limits: Readonly<Limits>): XmlElement {
  const plain = new PlainXmlReader(text, limits);
  plain.read(text.length);
  return plain.root ?? finishSteps(readAnyXml(text, limits, Infinity));
}

/** `readXml` for a large document. */
export function* readXmlInSteps(
  text: string,
  limits: Readonly<Limits>,
  perStep = CHARACTERS_PER_STEP,
): Steps<XmlElement> {
  const plain = new PlainXmlReader(text, limits);
  while (plain.read(perStep)) yield;
  return plain.root ?? (yield* readAnyXml(text, limits, perStep));
}
