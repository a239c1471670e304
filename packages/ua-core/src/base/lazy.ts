/**
 * A library that is loaded when first used, and then at once, so that a program pays only for those that it needs.
 * Write `lazyLibrary(() => require('name'))`, with the name in full, since that is what bundlers and Jest can follow.
 * The build is CommonJS, and Vitest gives the source a `require` too.
 */
export function lazyLibrary<Library>(load: () => Library): () => Library {
  let library: Library | undefined;
  return () => {
    library ??= load();
    return library;
  };
}
