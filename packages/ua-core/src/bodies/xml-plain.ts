// Most documents are nothing but tags, quoted attributes and text. Those are cut up here, in a third of the time that
// a full tokenizer takes. A test holds the two to the same result.

import type { TokenizerCallbacks } from 'htmlparser2';

type Tokens = Pick<TokenizerCallbacks, 'onattribname' | 'onattribdata' | 'onopentagname' | 'onclosetag' | 'ontext'> & {
  onattribend(): void;
  onopentagend(): void;
  onselfclosingtag(): void;
};

const [SLASH, QUESTION_MARK, GREATER_THAN, EQUALS, QUOTE] = [0x2f, 0x3f, 0x3e, 0x3d, 0x22];
export const NOT_PLAIN = -1;
const IS_IN_NAME = Uint8Array.from({ length: 128 }, (_, code) => Number(/[\w.:-]/.test(String.fromCharCode(code))));

function skipName(source: string, start: number): number {
  let at = start;
  while (at < source.length && IS_IN_NAME[source.charCodeAt(at)] === 1) at++;
  return at;
}

function skipSpace(source: string, start: number): number {
  let at = start;
  for (; at < source.length; at++) {
    const code = source.charCodeAt(at);
    if (code !== 0x20 && code !== 0x0a && code !== 0x0d && code !== 0x09) break;
  }
  return at;
}

// Each of these reads what begins at `start`, and returns where that ends, or NOT_PLAIN.

function readAttribute(source: string, start: number, tokens: Tokens): number {
  const nameEnd = skipName(source, start);
  const quote = source.charCodeAt(nameEnd + 1) === QUOTE ? '"' : "'";
  if (nameEnd === start || source.charCodeAt(nameEnd) !== EQUALS || source[nameEnd + 1] !== quote) return NOT_PLAIN;
  const valueEnd = source.indexOf(quote, nameEnd + 2);
  if (valueEnd < 0) return NOT_PLAIN;
  tokens.onattribname(start, nameEnd);
  tokens.onattribdata(nameEnd + 2, valueEnd);
  tokens.onattribend();
  return valueEnd + 1;
}

function readStartTag(source: string, start: number, tokens: Tokens): number {
  const nameEnd = skipName(source, start + 1);
  const next = source.charCodeAt(nameEnd);
  if (nameEnd === start + 1 || !(next === GREATER_THAN || next === SLASH || skipSpace(source, nameEnd) > nameEnd))
    return NOT_PLAIN;
  tokens.onopentagname(start + 1, nameEnd);
  for (let at = nameEnd; at !== NOT_PLAIN; at = readAttribute(source, at, tokens)) {
    at = skipSpace(source, at);
    const code = source.charCodeAt(at);
    if (code === GREATER_THAN) {
      tokens.onopentagend();
      return at + 1;
    }
    if (code === SLASH && source.charCodeAt(at + 1) === GREATER_THAN) {
      tokens.onselfclosingtag();
      return at + 2;
    }
  }
  return NOT_PLAIN;
}

function readEndTag(source: string, start: number, tokens: Tokens): number {
  const nameEnd = skipName(source, start + 2);
  if (nameEnd === start + 2 || source.charCodeAt(nameEnd) !== GREATER_THAN) return NOT_PLAIN;
  tokens.onclosetag(start + 2, nameEnd);
  return nameEnd + 1;
}

function readDeclaration(source: string, start: number): number {
  const end = source.indexOf('>', start);
  return end > start + 3 && source.charCodeAt(end - 1) === QUESTION_MARK ? end + 1 : NOT_PLAIN;
}

/**
 * Reads from `from` until it has passed `until`, and returns where to go on. Returns NOT_PLAIN on meeting anything
 * else, such as an entity or a comment. The tokens so far are then of no use.
 */
export function tokenizePlainXml(source: string, tokens: Tokens, from = 0, until = source.length): number {
  if (from === 0 && source.includes('&')) return NOT_PLAIN;
  let at = from;
  while (at !== NOT_PLAIN && at < until) {
    const start = source.indexOf('<', at);
    if (start < 0) return source.length;
    if (start > at) tokens.ontext(at, start);
    const kind = source.charCodeAt(start + 1);
    if (kind === SLASH) at = readEndTag(source, start, tokens);
    else if (kind === QUESTION_MARK) at = readDeclaration(source, start);
    else at = readStartTag(source, start, tokens);
  }
  return at;
}
