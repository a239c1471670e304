// The lexical rules of RFC 3261 §25.1. Everything here takes linear time.

const TOKEN = /^[\w.!%*+`'~-]+$/;

export function isToken(text: string): boolean {
  return TOKEN.test(text);
}

/** The index just past the quoted string that starts at `start`, or -1 if it never ends. */
export function skipQuoted(text: string, start: number): number {
  for (let index = start + 1; index < text.length; index++) {
    if (text[index] === '\\') index++;
    else if (text[index] === '"') return index + 1;
  }
  return -1;
}

/** Splits at each `separator` outside quotes and angle brackets, and trims. Empty items stay. */
export function splitOutside(text: string, separator: ',' | ';'): string[] {
  if (!text.includes(separator)) return [text.trim()];
  const items: string[] = [];
  let start = 0;
  for (let index = 0; index < text.length; index++) {
    const char = text[index];
    if (char === separator) {
      items.push(text.slice(start, index).trim());
      start = index + 1;
    } else if (char === '"' || char === '<') {
      index = char === '"' ? skipQuoted(text, index) - 1 : text.indexOf('>', index);
      if (index < 0) break;
    }
  }
  items.push(text.slice(start).trim());
  return items;
}

export function unquote(text: string): string {
  if (text.length < 2 || !text.startsWith('"') || !text.endsWith('"')) return text;
  // No header is longer, and each escape would cost many times its size.
  return text.length > 65_536 ? text.slice(1, -1) : text.slice(1, -1).replace(/\\(.)/gs, '$1');
}

/** Makes any text a quoted string. Line ends and other control codes become spaces. */
export function quote(text: string): string {
  return `"${text.replace(/\p{Cc}/gu, ' ').replace(/["\\]/g, '\\$&')}"`;
}

/** Parameters by lower-case name, unquoted. One without a value has the empty string. */
export type Params = Map<string, string>;

/** Reads `name=value` items. Of two with one name the first counts. */
export function readParams(items: readonly string[], from = 0): Params {
  const params: Params = new Map();
  for (let index = from; index < items.length; index++) {
    const item = items[index]!;
    const equals = item.indexOf('=');
    const name = (equals < 0 ? item : item.slice(0, equals).trimEnd()).toLowerCase();
    if (name && !params.has(name)) params.set(name, equals < 0 ? '' : unquote(item.slice(equals + 1).trimStart()));
  }
  return params;
}

/** Reads `value;name=value;…`, the shape of Event, Content-Type and many more. */
export function parseParameterized(text: string): { value: string; params: Params } {
  const items = splitOutside(text, ';');
  return { value: items[0]!, params: readParams(items, 1) };
}

/** A Content-Type in lower case, without its parameters. */
export function bareType(contentType: string): string {
  const end = contentType.indexOf(';');
  return (end < 0 ? contentType : contentType.slice(0, end)).trim().toLowerCase();
}

/** Takes off the angle brackets that a Content-ID, an instance id or a URI may stand in. */
export function unbracket(text: string): string;
export function unbracket(text: string | undefined): string | undefined;
export function unbracket(text: string | undefined): string | undefined {
  return text?.slice(text.startsWith('<') ? 1 : 0, text.endsWith('>') ? -1 : undefined);
}

/** Writes `;name=value;…`, quoting what is not a token. */
export function formatParams(params: Iterable<readonly [string, string]>): string {
  let text = '';
  for (const [name, value] of params)
    text += value === '' ? `;${name}` : `;${name}=${isToken(value) ? value : quote(value)}`;
  return text;
}

/** Reads leading delta-seconds, clamped as RFC 3261 §20.19 says. A comment or parameters may follow. */
export function parseSeconds(text: string | undefined): number | undefined {
  const digits = text === undefined ? null : /^\d+(?=$|[\s;(])/.exec(text);
  return digits ? Math.min(Number(digits[0]), 2 ** 32 - 1) : undefined;
}

/** Reads an Expires value, which older peers give as a date (RFC 2543 §6.20). */
export function parseExpires(text: string | undefined, wallTime: number): number | undefined {
  const seconds = parseSeconds(text);
  if (seconds !== undefined || text === undefined || !/^[A-Za-z]{3}, /.test(text)) return seconds;
  const date = Date.parse(text);
  return Number.isNaN(date) ? undefined : Math.max(0, Math.round((date - wallTime) / 1000));
}

/** Undoes %-escapes once. Bytes that are not UTF-8 become U+FFFD. */
export function percentDecode(text: string): string {
  if (!text.includes('%')) return text;
  return text.replace(/(?:%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());
}

/** Escapes every UTF-8 byte of the characters that `unsafe`, a global Unicode pattern, matches. */
export function percentEncode(text: string, unsafe: RegExp): string {
  return text.replace(unsafe, (char) => Buffer.from(char).toString('hex').toUpperCase().replace(/../g, '%$&'));
}
