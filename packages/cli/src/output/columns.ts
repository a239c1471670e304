import type { Span } from './terminal.js';

const WIDE =
  /\p{Emoji_Presentation}|\ufe0f|[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff00-\uff60\uffe0-\uffe6\u{20000}-\u{3fffd}]/u;
const ASCII = /^[ -~]*$/;
/** More than any screen shows of one cell, so that a huge note costs no more than a long one. */
const MAX_CHARACTERS = 2000;
const graphemes = new Intl.Segmenter();

function cellsOf(text: string): [grapheme: string, width: number][] {
  return Array.from(graphemes.segment(text.slice(0, MAX_CHARACTERS)), ({ segment }) => [
    segment,
    WIDE.test(segment) ? 2 : 1,
  ]);
}

/** How many columns of a terminal the text takes. */
export function widthOf(text: string): number {
  return ASCII.test(text) ? text.length : cellsOf(text).reduce((sum, [, width]) => sum + width, 0);
}

export function clip(text: string, most: number): string {
  if (text.length <= MAX_CHARACTERS && widthOf(text) <= most) return text;
  let kept = '';
  let room = most - 1;
  for (const [grapheme, width] of cellsOf(text)) {
    room -= width;
    if (room < 0) break;
    kept += grapheme;
  }
  return most > 0 ? `${kept}…` : '';
}

/** Clips or pads to exactly `width` columns. */
export function fit(text: string, width: number): string {
  const clipped = clip(text, width);
  return clipped + ' '.repeat(Math.max(0, width - widthOf(clipped)));
}

export function clipSpans(spans: readonly Span[], most: number): Span[] {
  let room = most;
  return spans.map((span) => {
    const whole = typeof span === 'string' ? { text: span } : span;
    const text = clip(whole.text, room);
    room = text === whole.text ? room - widthOf(text) : 0;
    return { ...whole, text };
  });
}

/** `1 call`, `2 calls`. */
export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
