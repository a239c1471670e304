import { widthOf } from './columns.js';

/** A space, unless it stands in `--transport tcp` or `UDP 192.0.2.1:5060`, which are read and copied as one. */
const BREAK = /(?<!--transport|--server|\b(?:UDP|TCP|TLS|WSS?)(?= [\d[])) +/;

/** Joins pieces with spaces, as many to a line as fit. One that is wider than `width` gets a line to itself. */
export function fillLines(pieces: readonly string[], width: number): string[] {
  const lines: string[] = [];
  for (const piece of pieces) {
    const last = lines.at(-1);
    if (last !== undefined && widthOf(last) + 1 + widthOf(piece) <= width) lines[lines.length - 1] = `${last} ${piece}`;
    else lines.push(piece);
  }
  return lines;
}

/** Breaks text at spaces only. */
export function wrap(text: string, width: number): string[] {
  const pieces = text.split(BREAK).flatMap((piece) => (widthOf(piece) > width ? piece.split(' ') : piece));
  return fillLines(pieces, width);
}
