import { isUtf8 } from 'node:buffer';

/** The characters of windows-1252 from 0x80 to 0x9f. Some Node versions decode that label as plain Latin-1. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

function decodeWindows1252(bytes: Buffer): string {
  return bytes.toString('latin1').replace(/[\x80-\x9f]/g, (char) => WINDOWS_1252[char.charCodeAt(0) - 0x80]!);
}

/** Decodes by a charset's label. Returns undefined if the label is unknown. */
function decodeAs(bytes: Buffer, label: string): string | undefined {
  try {
    // RFC 2781 §4.3: UTF-16 without a byte-order mark is big-endian.
    const decoder = new TextDecoder(label.toLowerCase() === 'utf-16' ? 'utf-16be' : label);
    return decoder.encoding === 'windows-1252' ? decodeWindows1252(bytes) : decoder.decode(bytes);
  } catch {
    return undefined;
  }
}

function markedCharset(bytes: Buffer): string | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  return bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? 'utf-8' : undefined;
}

function withoutTrailingNuls(text: string): string {
  let end = text.length;
  while (end > 0 && text.charCodeAt(end - 1) === 0) end--;
  return end === text.length ? text : text.slice(0, end);
}

/** Decodes text by its byte-order mark, else its declared charset, else as UTF-8 or, failing that, windows-1252. */
export function decodeText(bytes: Buffer, charset?: string): string {
  const label = markedCharset(bytes) ?? charset;
  const declared = label === undefined ? undefined : decodeAs(bytes, label);
  return withoutTrailingNuls(declared ?? (isUtf8(bytes) ? bytes.toString() : decodeWindows1252(bytes)));
}

/** Decodes XML. Valid UTF-8 overrules any label, because FreeSWITCH and chan_sip declare ISO-8859-1 for everything. */
export function decodeXml(bytes: Buffer, charset?: string): string {
  if (markedCharset(bytes)) return decodeText(bytes);
  if (bytes[0] === 0 || bytes[1] === 0) {
    // One stray NUL after UTF-16 would leave half a character.
    return decodeText(bytes.subarray(0, bytes.length & ~1), bytes[0] === 0 ? 'utf-16be' : 'utf-16le');
  }
  if (isUtf8(bytes)) return withoutTrailingNuls(bytes.toString());
  const declared = /^\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]+)/.exec(bytes.toString('latin1', 0, 200))?.[1];
  return decodeText(
    bytes,
    [charset, declared].find((label) => label && !/^utf/i.test(label)),
  );
}
