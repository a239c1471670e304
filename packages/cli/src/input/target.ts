export interface Target {
  readonly uri: string;
  readonly label?: string;
}

/** Reads an argument or a cell, which may name several targets. Throws INVALID_ARGUMENT. */
export type TargetReader = (typed: string, warn: Warn) => Target[];

/** Warnings of one `kind` are told once, so that a long file does not bury the output. */
export type Warn = (text: string, kind?: string) => void;

/** For a file, and for the command line. */
export const MAX_TARGETS = 100_000;

/** Undoes what an East Asian keyboard or a word processor does to a number. Other text stays as it is. */
export function withPlainDigits(text: string): string {
  const plain = text.normalize('NFKC').replace(/[\u2010-\u2015\u2212]/g, '-');
  return /^[\d\s+*#().~-]+$/.test(plain) ? plain : text;
}
