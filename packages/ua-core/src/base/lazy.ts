import { createRequire } from 'node:module';

/**
 * A library that is loaded when first used, and then at once. `sip` brings a WebSocket stack along, htmlparser2 a DOM,
 * and importing any CommonJS starts Node's lexer for it: together they would quadruple the time that importing sipwatch takes.
 */
export function lazyLibrary<Library>(name: string): () => Library {
  let library: Library | undefined;
  return () => {
    library ??= createRequire(import.meta.url)(name) as Library;
    return library;
  };
}
