import { extname } from 'node:path';

/** File systems allow 255 bytes, and a number may be added. */
const MAX_NAME_BYTES = 200;
const MAX_EXTENSION_CHARS = 16;

function split(name: string): [stem: string, extension: string] {
  const extension = extname(name).length <= MAX_EXTENSION_CHARS ? extname(name) : '';
  return [name.slice(0, name.length - extension.length), extension];
}

function trimDots(text: string): string {
  let end = text.length;
  while (end > 0 && /[\s.]/.test(text[end - 1]!)) end--;
  return text.slice(0, end).replace(/^[\s.]+/, '');
}

/** Makes a peer's name that of a plain, visible file in one folder, on any system (RFC 5547 §6). */
export function safeFileName(given: string): string {
  const last = given.slice(Math.max(given.lastIndexOf('/'), given.lastIndexOf('\\')) + 1);
  // Direction marks could make "gpj.exe" read as "exe.jpg".
  const [stem, extension] = split(trimDots(last.replace(/[\p{Cc}\p{Bidi_Control}\u2028\u2029<>:"|?*]/gu, '_')));
  const room = MAX_NAME_BYTES - Buffer.byteLength(extension);
  const { read } = new TextEncoder().encodeInto(stem, new Uint8Array(room));
  const name = trimDots(stem.slice(0, read) + extension) || 'file';
  // Windows takes these for devices, whatever the extension.
  return /^(con|prn|aux|nul|com[\d¹²³]|lpt[\d¹²³]|conin\$|conout\$) *(\.|$)/i.test(name) ? `_${name}` : name;
}

/** `a.txt`, then `a (1).txt` and so on. */
export function numbered(name: string, count: number): string {
  const [stem, extension] = split(name);
  return count === 0 ? name : `${stem} (${count})${extension}`;
}
