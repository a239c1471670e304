// The libraries that are built into dist/libraries, with their licences. docs/dependencies.md says why.
import { readFileSync } from 'node:fs';

/** What sipwatch uses of each. */
const USED = {
  sip: 'parseUri, stringifyAuthHeader',
  htmlparser2: 'Parser, Tokenizer',
};
const ENTRY = '\0entry:';

export const INCLUDED = Object.keys(USED);

const folderOf = (file) => /^.*[\\/]node_modules[\\/](?:@[^\\/]+[\\/])?[^\\/]+/.exec(file)?.[0];

function licenceOf(folder) {
  const { name, version } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'));
  return `${name} ${version}\n\n${readFileSync(`${folder}/LICENSE`, 'utf8').trim()}\n`;
}

/** As an ES module, `sip` loses all that we do not call. Its transports would load TLS and an old WebSocket stack. */
function sipAsModule(code) {
  const alone = code
    .replace(/^(var \w+ =) require\(.*/gm, '$1 {};')
    .replace(/^exports\.(\w+) =/gm, 'var exported_$1 =');
  return `${alone}\nexport { ${USED.sip} };`;
}

const plugin = {
  name: 'included-libraries',
  resolveId: (id) => (id.startsWith(ENTRY) ? id : null),
  load: (id) =>
    id.startsWith(ENTRY) ? `export { ${USED[id.slice(ENTRY.length)]} } from '${id.slice(ENTRY.length)}';` : null,
  transform: (code, id) => (/[\\/]sip[\\/]sip\.js$/.test(id) ? sipAsModule(code) : null),
  generateBundle(_, files) {
    for (const chunk of Object.values(files)) {
      const folders = new Set(chunk.moduleIds.map(folderOf).filter(Boolean));
      if (folders.size === 0) continue;
      const source = [...folders].map(licenceOf).join('\n\n');
      this.emitFile({ type: 'asset', fileName: `${chunk.name}.LICENSE.txt`, source });
      // Bundlers keep a comment that starts like this, so the licence also goes into an application's bundle.
      chunk.code = `/*!\n${source}*/\n${chunk.code}`;
    }
  },
};

export const includedLibraries = {
  entry: Object.fromEntries(INCLUDED.map((name) => [`libraries/${name}`, `${ENTRY}${name}`])),
  dts: false,
  outputOptions: { strict: true, comments: false },
  deps: { onlyBundle: false },
  plugins: [plugin],
};
