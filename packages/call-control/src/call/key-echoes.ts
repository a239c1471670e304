/** A phone that sends a key both with the media and by INFO does so within this time. */
const ECHO_MS = 1000;
const MAX_REMEMBERED = 32;

export type KeyPath = 'media' | 'info';

/** Notices a key press that has come by the other path already. */
export class KeyEchoes {
  #unmatched: { digit: string; path: KeyPath; at: number }[] = [];

  /** Notes the press, and says whether it is new. */
  admit(digit: string, path: KeyPath, now: number): boolean {
    const recent = this.#unmatched.filter(({ at }) => now - at < ECHO_MS).slice(-MAX_REMEMBERED);
    const twin = recent.find((key) => key.digit === digit && key.path !== path);
    this.#unmatched = twin ? recent.filter((key) => key !== twin) : [...recent, { digit, path, at: now }];
    return !twin;
  }
}
