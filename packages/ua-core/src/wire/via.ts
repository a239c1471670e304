import { type Params, readParams, splitOutside } from './grammar.js';
import { readIPv6 } from './uri.js';

export interface Via {
  /** Upper case, such as UDP. */
  transport: string;
  host: string;
  port?: number;
  params: Params;
}

const SENT = /^SIP\s*\/\s*[\d.]+\s*\/\s*([\w.!%*+`'~-]+)\s+(?:\[([\da-f:.]+)\]|([\w.-]+))(?:\s*:\s*(\d{1,5}))?$/i;

/** The form that most servers write. */
const PLAIN = /^SIP\/2\.0\/([A-Z]+) ([\w.-]+):([1-5]?\d{1,4});branch=([\w.-]+)$/;

/** Reads one Via value (RFC 3261 §20.42). Returns undefined if it is malformed. */
export function parseVia(value: string): Via | undefined {
  const plain = PLAIN.exec(value);
  if (plain)
    return { transport: plain[1]!, host: plain[2]!, port: Number(plain[3]), params: new Map().set('branch', plain[4]) };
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
