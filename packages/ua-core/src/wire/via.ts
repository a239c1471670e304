import { type Params, readParams, splitOutside } from './grammar.js';
import { readIPv6 } from './uri.js';

export interface Via {
  /** Upper case, such as UDP. */
  transport: string;
  host: string;
  port?: number;
  params: Pick<Params, 'get' | 'has'>;
}

const SENT = /^SIP\s*\/\s*[\d.]+\s*\/\s*([\w.!%*+`'~-]+)\s+(?:\[([\da-f:.]+)\]|([\w.-]+))(?:\s*:\s*(\d{1,5}))?$/i;

/** The form that most servers write: no spaces and no quotes, and a few parameters with lower-case names. */
const PLAIN = /^SIP\/2\.0\/([A-Z]+) ([\w.-]+):([1-5]?\d{1,4})((?:;[a-z]+(?:=[\w.:-]+)?){1,8})$/;

/** The parameters of a plain Via, looked up in their text. That is quicker than making a Map for each message. */
class PlainParams {
  readonly #text: string;

  constructor(text: string) {
    this.#text = text;
  }

  get(name: string): string | undefined {
    const text = this.#text;
    for (let start = 1, end; start < text.length; start = end + 1) {
      end = text.indexOf(';', start);
      if (end < 0) end = text.length;
      const nameEnd = start + name.length;
      if ((nameEnd === end || (nameEnd < end && text[nameEnd] === '=')) && text.startsWith(name, start))
        return text.slice(nameEnd + 1, end);
    }
    return undefined;
  }

  has(name: string): boolean {
    return this.get(name) !== undefined;
  }
}

/** Reads one Via value (RFC 3261 §20.42). Returns undefined if it is malformed. */
export function parseVia(value: string): Via | undefined {
  const plain = PLAIN.exec(value);
  if (plain)
    return { transport: plain[1]!, host: plain[2]!, port: Number(plain[3]), params: new PlainParams(plain[4]!) };
  const items = splitOutside(value, ';');
  const match = SENT.exec(items[0]!);
  const host = match && (match[2] === undefined ? match[3] : readIPv6(match[2]));
  if (!match || !host || items.includes('') || Number(match[4]) > 65535) return undefined;
  const port = match[4] === undefined ? undefined : Number(match[4]);
  return { transport: match[1]!.toUpperCase(), host, port, params: readParams(items, 1) };
}

/** The `received` address, which some peers put in brackets (RFC 5118 §4.5). */
export function receivedOf(via: Via): string | undefined {
  return via.params.get('received')?.replace(/^\[|\]$/g, '');
}
