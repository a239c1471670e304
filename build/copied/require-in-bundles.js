// In an ES module that esbuild has bundled, CommonJS cannot require even Node's own modules, unless there is a global
// `require`. sipwatch and the libraries that it uses need one. Everywhere else this changes nothing.
try {
  require('node:path');
} catch {
  const program = process.getBuiltinModule('node:path').resolve(process.argv[1] ?? 'index.js');
  globalThis.require = process.getBuiltinModule('node:module').createRequire(program);
}
