// Most documents are nothing but tags, quoted attributes and text. Those are read here, in a fraction of the time that
// a full tokenizer takes. A test holds the two to the same result.

import type { Limits } from '../base/limits.js';
import { Element } from './xml-element.js';

const SPACE = 0x20;
const QUOTE = 0x22;
const APOSTROPHE = 0x27;
const SLASH = 0x2f;
const LESS_THAN = 0x3c;
const EQUALS = 0x3d;
const GREATER_THAN = 0x3e;
const QUESTION_MARK = 0x3f;
const NOT_PLAIN = -1;
const IS_IN_NAME = Uint8Array.from({ length: 128 }, (_, code) => Number(/[\w.:-]/.test(String.fromCharCode(code))));

function skipName(source: string, start: number): number {
  let at = start;
  while (at < source.length && IS_IN_NAME[source.charCodeAt(at)] === 1) at++;
  return at;
}

function isSpace(code: number): boolean {
  return code === SPACE || code === 0x0a || code === 0x0d || code === 0x09;
}

/**
 * Gives up on meeting anything else, such as an entity or a comment, and on any fault or limit. The full tokenizer then
 * reads the document, or says what is wrong with it.
 */
export class PlainXmlReader {
  readonly #source: string;
  readonly #limits: Readonly<Limits>;
  #at: number;
  #root: Element | undefined;
  /** The innermost open element. */
  #current: Element | undefined;
  #depth = 0;
  #elementCount = 0;
  #attributeCount = 0;

  constructor(source: string, limits: Readonly<Limits>) {
    this.#source = source;
    this.#limits = limits;
    this.#at = source.includes('&') ? NOT_PLAIN : 0;
  }

  /** Once all is read. Undefined if the reader has given up. */
  get root(): Element | undefined {
    return this.#at === NOT_PLAIN || this.#current ? undefined : this.#root;
  }

  /** Reads about `count` characters. Returns whether there is more to read. */
  read(count: number): boolean {
    const source = this.#source;
    const until = Math.min(this.#at + count, source.length);
    let at = this.#at;
    while (at !== NOT_PLAIN && at < until) {
      if (source.charCodeAt(at) !== LESS_THAN) at = this.#readText(at);
      else if (source.charCodeAt(at + 1) === SLASH) at = this.#readEndTag(at);
      else if (source.charCodeAt(at + 1) === QUESTION_MARK) at = this.#readDeclaration(at);
      else at = this.#readStartTag(at);
    }
    this.#at = at;
    return at !== NOT_PLAIN && at < source.length;
  }

  // Each of these reads what begins at `start`, and returns where that ends, or NOT_PLAIN.

  #readText(start: number): number {
    const source = this.#source;
    const element = this.#current;
    let from = start;
    // Indentation is most of the text in a document, and is not worth a string.
    if (!element?.text) while (from < source.length && source.charCodeAt(from) <= SPACE) from++;
    if (from === source.length || source.charCodeAt(from) === LESS_THAN) return from;
    const end = source.indexOf('<', from);
    if (end < 0) return source.length;
    if (element) element.text += source.slice(from, end);
    return end;
  }

  #readStartTag(start: number): number {
    const source = this.#source;
    const parent = this.#current;
    const nameEnd = skipName(source, start + 1);
    this.#elementCount++;
    const isOverLimit = this.#depth >= this.#limits.xmlDepth || this.#elementCount > this.#limits.xmlElements;
    if (nameEnd === start + 1 || isOverLimit || (!parent && this.#root)) return NOT_PLAIN;
    const element = new Element(source.slice(start + 1, nameEnd), parent);
    this.#root ??= element;
    let at = nameEnd;
    while (at !== NOT_PLAIN) {
      const code = source.charCodeAt(at);
      if (isSpace(code)) {
        at++;
      } else if (code === GREATER_THAN) {
        element.resolveName();
        this.#current = element;
        this.#depth++;
        return at + 1;
      } else if (code === SLASH && source.charCodeAt(at + 1) === GREATER_THAN) {
        element.resolveName();
        element.close();
        return at + 2;
      } else {
        at = this.#readAttribute(at, element);
      }
    }
    return NOT_PLAIN;
  }

  #readAttribute(start: number, element: Element): number {
    const source = this.#source;
    const nameEnd = skipName(source, start);
    const quote = source.charCodeAt(nameEnd + 1);
    if (nameEnd === start || source.charCodeAt(nameEnd) !== EQUALS || (quote !== QUOTE && quote !== APOSTROPHE))
      return NOT_PLAIN;
    const valueEnd = source.indexOf(quote === QUOTE ? '"' : "'", nameEnd + 2);
    this.#attributeCount++;
    if (valueEnd < 0 || this.#attributeCount > (this.#limits.xmlAttributes ?? Infinity)) return NOT_PLAIN;
    element.addAttribute(source.slice(start, nameEnd), source.slice(nameEnd + 2, valueEnd));
    return valueEnd + 1;
  }

  #readEndTag(start: number): number {
    const element = this.#current;
    if (!element) return NOT_PLAIN;
    const nameEnd = start + 2 + element.qualifiedName.length;
    if (this.#source.charCodeAt(nameEnd) !== GREATER_THAN || !this.#source.startsWith(element.qualifiedName, start + 2))
      return NOT_PLAIN;
    this.#current = element.close();
    this.#depth--;
    return nameEnd + 1;
  }

  #readDeclaration(start: number): number {
    const end = this.#source.indexOf('>', start);
    return end > start + 3 && this.#source.charCodeAt(end - 1) === QUESTION_MARK ? end + 1 : NOT_PLAIN;
  }
}
