import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { addAbortSignal } from 'node:stream';
import type { SipError } from '@sipwatch/ua-core';
import { aborted, decodeText, excerpt, invalid } from '@sipwatch/ua-core/internal';
import type { Terminal } from '../output/terminal.js';

const MAX_MEGABYTES = 8;
const LINE_END = /\r\r\n|\r\n?|\n/;
const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file or folder',
  ENOTDIR: 'a file stands where a folder is needed',
  ENAMETOOLONG: 'there is no such file or folder',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
};

/** A file that a flag names. `-` is standard input. */
export interface Source {
  readonly path: string;
  /** What messages call it. */
  readonly name: string;
  /** The value of --encoding. */
  readonly encoding?: string;
}

/** Leaves out Node's own message, since the path in it may be a password that was typed in a file's place. */
export function cannotUse(name: string, error: unknown): SipError {
  const { code = 'unknown error' } = error as NodeJS.ErrnoException;
  return invalid(`Cannot use ${name}: ${CAUSES[code] ?? code}.`);
}

export async function readBytes({ path, name }: Source, terminal: Terminal): Promise<Buffer> {
  if (path === '-' && terminal.host.stdin.readableEnded)
    throw invalid(`Cannot use ${name}: standard input has been read already. Give - for one thing only.`);
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    const stream = path === '-' ? terminal.host.stdin : createReadStream(path);
    for await (const chunk of addAbortSignal(terminal.signal, stream) as AsyncIterable<Buffer>) {
      size += chunk.length;
      if (size > MAX_MEGABYTES * 2 ** 20) break;
      chunks.push(chunk);
    }
  } catch (error) {
    throw terminal.signal.aborted ? aborted(terminal.signal) : cannotUse(name, error);
  }
  if (size > MAX_MEGABYTES * 2 ** 20) throw invalid(`Cannot use ${name}: it is over ${MAX_MEGABYTES} MiB.`);
  return Buffer.concat(chunks);
}

/** UTF-16 shows by its byte-order mark, or by the zero half of each ASCII character. */
function utf16Of(bytes: Buffer): string | undefined {
  if ((bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] === 0xfe && bytes[1] === 0xff)) return 'utf-16';
  if (bytes.length % 2 > 0 || !bytes.includes(0)) return undefined;
  const isMostlyZero = (half: number): boolean =>
    4 * bytes.filter((byte, index) => byte === 0 && index % 2 === half).length > bytes.length;
  return isMostlyZero(1) ? 'utf-16le' : isMostlyZero(0) ? 'utf-16be' : undefined;
}

/** Judges each line by itself, since a UTF-8 file may have had lines added in a code page. */
function decodeByLine(bytes: Buffer, name: string, warn: (text: string) => void): string {
  const lines = bytes
    .toString('latin1')
    .split(LINE_END)
    .map((line) => Buffer.from(line, 'latin1'));
  const first = 1 + lines.findIndex((line) => !isUtf8(line));
  warn(`Line ${first} of ${name} is not UTF-8, and is read as windows-1252. --encoding names another code page.`);
  return lines.map((line) => decodeText(line)).join('\n');
}

function checkEncoding(label: string): string {
  try {
    return new TextDecoder(label.replace(/^(cp-?)?(125\d|874)$/i, 'windows-$2')).encoding;
  } catch {
    throw invalid(`--encoding ${excerpt(label)} is not known. Give a name such as windows-1251 or shift_jis.`);
  }
}

/** Whether a line was decoded from bytes that are no text, or text in another encoding. */
export function isDamaged(line: string): boolean {
  return /[\0\ufffd]/.test(line);
}

/** Decodes what an editor or a spreadsheet saved, and makes every line end `\n`. */
export function decodeFile(bytes: Buffer, { name, encoding }: Source, warn: (text: string) => void): string {
  if (/^(504b0304|d0cf11e0)/.test(bytes.toString('hex', 0, 4)))
    throw invalid(`Cannot use ${name}: it is a workbook, a document or an archive. Save it as CSV or plain text.`);
  const given = encoding === undefined ? undefined : checkEncoding(encoding);
  const charset = utf16Of(bytes) ?? (isUtf8(bytes) ? 'utf-8' : given);
  const lines = (charset ? decodeText(bytes, charset) : decodeByLine(bytes, name, warn))
    // Files that were joined hold a byte-order mark each, and DOS ends a file with Ctrl-Z.
    .replace(/\ufeff|\cZ$/g, '')
    .split(LINE_END);
  if (lines[0]!.startsWith('{\\rtf')) throw invalid(`Cannot use ${name}: it is rich text. Save it as plain text.`);
  const damaged = 1 + lines.findIndex(isDamaged);
  if (damaged) throw invalid(`Line ${damaged} of ${name} is not readable text. Save the file as UTF-8.`);
  return lines.join('\n');
}

export async function readText(source: Source, terminal: Terminal): Promise<string> {
  return decodeFile(await readBytes(source, terminal), source, (text) => terminal.warn(text));
}
