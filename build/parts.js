// How the code is divided into files. V8 scans the whole of each file that is loaded, which is most of the start-up time.

/** What many programs never run, by the start of its path under packages/. Each part is loaded when first used. */
const DEFERRED = {
  notifier: ['ua-core/src/notifier/', 'ua-core/src/auth/challenger', 'ua-core/src/dialog/dialog-group'],
  lists: ['ua-core/src/events/list/', 'ua-core/src/events/subscriber/read-ahead'],
  publishing: ['ua-core/src/events/publish/'],
  snapshots: ['ua-core/src/events/watch/snapshot'],
  requests: ['ua-core/src/agent/plain-sip', 'ua-core/src/transaction/invite-client-'],
  forwarding: ['ua-core/src/forwarding/'],
  documents: ['xml-', 'multipart', 'resource-list', 'sdp'].map((start) => `ua-core/src/bodies/${start}`),
  streams: [
    'transport/node/streams',
    'transport/node/web-socket',
    'transport/connection-flow',
    'wire/stream-framer',
  ].map((start) => `ua-core/src/${start}`),
  'mailbox-serving': ['mwi-client/src/serve-', 'mwi-client/src/summary-writer'],
  'dialog-serving': ['dialog-watcher/src/serve-', 'dialog-watcher/src/dialog-writer', 'dialog-watcher/src/own-'],
  'presence-serving': ['serve-', 'authorize', 'ask-', 'publish', 'register', 'pidf-writer'].map(
    (start) => `presence-watcher/src/${start}`,
  ),
};

/** Node's own modules that take time to load. These too are loaded when first used. */
const DEFERRED_BUILTINS = ['crypto', 'dgram', 'dns/promises', 'fs/promises', 'net', 'timers/promises', 'zlib'].map(
  (name) => `node:${name}`,
);

/** The bundler's own few functions. */
const HELPERS = 'rolldown-runtime';

const fileOf = (part) => `${part}.part.js`;

/** The part that holds a source file. Entry points, types and the command line are left to the bundler. */
function partOf(id) {
  const [, path, name] = /.*\/packages\/(([^/]+)\/src\/.*)/.exec(id.replaceAll('\\', '/')) ?? [];
  if (!path || name === 'cli' || /(src\/index|\.d)\.ts$/.test(path)) return null;
  return Object.keys(DEFERRED).find((part) => DEFERRED[part].some((start) => path.startsWith(start))) ?? name;
}

export const partOptions = {
  codeSplitting: { includeDependenciesRecursively: false, groups: [{ name: partOf }] },
  chunkFileNames: ({ name, moduleIds }) =>
    name === HELPERS || moduleIds.some(partOf) ? fileOf(name) : '[name]-[hash].js',
};

function* nodesOf(node) {
  if (node.type) yield node;
  for (const child of Object.values(node)) if (typeof child === 'object' && child !== null) yield* nodesOf(child);
}

const isRequireOf = (node, paths) => node?.callee?.name === 'require' && paths.includes(node.arguments[0]?.value);

/** Turns each `const x = require(path)` into a function, and each `x.name` into `x().name`. Any other use of x fails the build. */
function deferRequires(code, program, paths) {
  const edits = [];
  const names = new Set();
  const settled = new Set();
  for (const statement of program.body) {
    const { id, init } = statement.declarations?.length === 1 ? statement.declarations[0] : {};
    if (isRequireOf(statement.expression, paths)) edits.push([statement, '']);
    if (!isRequireOf(init, paths)) continue;
    const call = code.slice(init.start, init.end);
    edits.push([statement, `let ${id.name}_loaded; const ${id.name} = () => ${id.name}_loaded ??= ${call};`]);
    names.add(id.name);
    settled.add(id);
  }
  for (const node of nodesOf(program)) {
    if (node.type === 'MemberExpression' && names.has(node.object.name)) {
      // `new x().Class()` would construct x.
      edits.push([node.object, `(${node.object.name}())`]);
      settled.add(node.object);
    } else if (node.type === 'Identifier' && names.has(node.name) && !settled.has(node)) {
      throw new Error(`${node.name} cannot be loaded late, because of: ${code.slice(node.start - 40, node.end + 40)}`);
    }
  }
  edits.sort(([a], [b]) => b.start - a.start);
  return edits.reduce(
    (text, [{ start, end }, replacement]) => text.slice(0, start) + replacement + text.slice(end),
    code,
  );
}

/** `import` reads every export at once, so an entry point stands in for the functions of a deferred part. */
function deferExports(code, functions) {
  return code.replace(/^exports\.(\w+) = (\([\w$]+\(\)\)\.(\w+));$/gm, (whole, name, target, original) =>
    functions.has(original) ? `exports.${name} = function ${name}(...args) { return ${target}(...args); };` : whole,
  );
}

/** The bundler exports through getters, in case a variable changes. A constant is quicker to read without one. */
function withoutGetters(code) {
  const getter =
    /^Object\.defineProperty\(exports, "(\w+)", \{\s*enumerable: true,\s*get: function\(\) \{\s*return ([\w$]+);\s*\}\s*\}\);/gm;
  const declarations = code.matchAll(/^(?:const |class |(?:async )?function\*? |var (?=[\w$]+ = class\b))([\w$]+)/gm);
  const constants = new Set([...declarations].map(([, name]) => name));
  return code.replace(getter, (whole, name, local) => (constants.has(local) ? `exports.${name} = ${local};` : whole));
}

/** Node reads a file several times quicker if it is all ASCII. */
function toAscii(code) {
  if (/String\.raw`[^`]*[\u0080-\uffff]/.test(code)) throw new Error('An escape would change the text of String.raw.');
  return code.replace(/[\u0080-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

export const deferredParts = {
  name: 'deferred-parts',
  generateBundle(_, files) {
    const parts = [...Object.keys(DEFERRED), HELPERS].map(fileOf);
    const declared = parts.flatMap((part) => [...(files[part]?.code ?? '').matchAll(/^(?:async )?function (\w+)/gm)]);
    const functions = new Set(declared.map(([, name]) => name));
    const paths = [...parts.map((part) => `./${part}`), ...DEFERRED_BUILTINS];
    for (const file of Object.values(files)) {
      if (file.type !== 'chunk' || !file.fileName.endsWith('.js')) continue;
      const code = toAscii(withoutGetters(file.code));
      file.code = deferExports(deferRequires(code, this.parse(code), paths), functions);
    }
  },
};
