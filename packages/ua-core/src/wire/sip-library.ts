import { lazyLibrary } from '../base/lazy.js';

interface LibraryUri {
  schema: string;
  user?: string;
  password?: string;
  host: string;
  port?: number;
}

/** The parts of `sip` (kirm/sip.js) that we use. It ships no types. */
export const sip = lazyLibrary<{
  parseUri(text: string): LibraryUri | undefined;
  stringifyAuthHeader(fields: Record<string, string | undefined>): string;
}>(() => require('sip'));
