export interface Target {
  readonly uri: string;
  readonly label?: string;
}

/** Reads one target as it was typed. Throws INVALID_ARGUMENT. */
export type TargetReader = (typed: string) => Target;

/** Undoes what an East Asian keyboard or a word processor does to a number. Other text stays as it is. */
export function withPlainDigits(text: string): string {
  const plain = text.normalize('NFKC').replace(/[\u2010-\u2015\u2212]/g, '-');
  return /^[\d\s+*#().-]+$/.test(plain) ? plain : text;
}
