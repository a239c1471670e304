import fc from 'fast-check';

/** Seeded, and quick unless FUZZ_RUNS asks for more. */
export const FUZZ = { seed: Number(process.env.FUZZ_SEED ?? 2026), numRuns: Number(process.env.FUZZ_RUNS ?? 400) };

const SPLINTERS = [
  '__proto__',
  'constructor',
  '\r\n',
  '\n',
  '\r',
  '\0',
  '"',
  '\\',
  '<',
  '>',
  '&',
  ';',
  ',',
  ':',
  '=',
  '%',
  '[',
  ']',
  ' ',
  '-1',
  '99999999999999999999',
  '\xff',
  '--',
  '</',
];

const edit = fc.record({
  at: fc.nat(),
  cut: fc.oneof(fc.constant(0), fc.nat(4), fc.nat(60)),
  put: fc.oneof(
    fc.constantFrom(...SPLINTERS).map((text) => Buffer.from(text, 'latin1')),
    fc.uint8Array({ maxLength: 4 }),
  ),
  wholeWord: fc.boolean(),
});

/** One of `samples` with a few pieces cut out, put in, or put in place of a word. */
export function mutated(samples: (string | Uint8Array)[]) {
  return fc.tuple(fc.constantFrom(...samples), fc.array(edit, { minLength: 1, maxLength: 5 })).map(([sample, edits]) =>
    edits.reduce((bytes, { at, cut, put, wholeWord }) => {
      let start = at % (bytes.length + 1);
      let end = start + cut;
      const isWord = (index: number) => index < bytes.length && /[\w-]/.test(String.fromCharCode(bytes[index]));
      if (wholeWord) {
        for (end = start; isWord(end);) end++;
        while (start > 0 && isWord(start - 1)) start--;
      }
      return Buffer.concat([bytes.subarray(0, start), put, bytes.subarray(end)]);
    }, Buffer.from(sample)),
  );
}

/** Throws if plain data has a foreign prototype anywhere, or Object.prototype has gained a property. */
export function assertUnpolluted(value: unknown) {
  if (Object.keys(Object.prototype).length > 0) throw new Error('Object.prototype is polluted');
  if (typeof value !== 'object' || value === null) return;
  if (![Object.prototype, Array.prototype].includes(Object.getPrototypeOf(value)))
    throw new Error('A prototype was replaced');
  for (const item of Object.values(value)) assertUnpolluted(item);
}
