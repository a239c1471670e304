import { readFileSync } from 'node:fs';
import { Converter, ReflectionKind } from 'typedoc';

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));

/** Each subpath of `exports` is the package of that name. */
const packages = Object.keys(manifest.exports)
  .filter((path) => path !== './package.json')
  .map((path) => path.slice(2) || 'ua-core');

/** Names each module as users import it, and not by its folder. */
function nameAsImported(application) {
  application.converter.on(Converter.EVENT_RESOLVE_BEGIN, ({ project }) => {
    for (const module of project.getChildrenByKind(ReflectionKind.Module)) {
      const [folder] = module.name.split('/');
      module.name = folder === 'ua-core' ? 'sipwatch' : `sipwatch/${folder}`;
    }
  });
}

export default {
  entryPoints: packages.map((name) => `packages/${name}/src/index.ts`),
  plugin: [nameAsImported],
  out: 'api-reference',
  readme: 'none',
  includeVersion: true,
  disableSources: true,
  excludeInternal: true,
  excludeProtected: true,
  excludeExternals: true,
  sort: ['alphabetical'],
  navigation: { includeFolders: false },
  treatWarningsAsErrors: true,
  logLevel: 'Warn',
};
