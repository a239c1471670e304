import js from '@eslint/js';
import globals from 'globals';
import tseslint from 'typescript-eslint';
import noImportCircle from './test/checks/no-import-circle.js';

/** The layers of ua-core, lowest first. A layer imports only those before it. */
const layers = [
  'base',
  'wire',
  'bodies',
  'forwarding',
  'transport',
  'transaction',
  'auth',
  'hop',
  'request',
  'dialog',
  'lease',
  'events',
  'account',
  'agent',
  'notifier',
];

/** The workspace packages that each feature package may import, besides ua-core. */
const siblings = {
  'mwi-client': [],
  'presence-watcher': [],
  'dialog-watcher': [],
  lamps: ['dialog-watcher', 'presence-watcher'],
  'http-monitor-client': [],
  messaging: [],
  'call-control': [],
  audio: ['call-control'],
  'msrp-session': ['call-control', 'messaging'],
  smime: [],
  fleet: [],
  testkit: [],
};

const sipLibrary = { regex: '^sip(/|$)|/sip-library', message: 'Only ua-core/src/wire imports the sip library.' };
const otherFolder = { regex: '^\\.\\./.*/src/', message: 'Import another package by its name.' };
const restrict = (files, ...patterns) => ({
  files: [files],
  rules: { 'no-restricted-imports': ['error', { patterns }] },
});

export default tseslint.config(
  { ignores: ['dist', 'coverage', 'api-reference'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { eqeqeq: 'error', '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }] },
  },
  {
    files: ['packages/*/src/**/*.ts'],
    languageOptions: { parserOptions: { project: './tsconfig.json', tsconfigRootDir: import.meta.dirname } },
    plugins: { sipwatch: { rules: { 'no-import-circle': noImportCircle } } },
    rules: {
      'sipwatch/no-import-circle': 'error',
      // See ua-core/src/base/lazy.ts.
      '@typescript-eslint/no-require-imports': 'off',
      'no-void': ['error', { allowAsStatement: true }],
      'no-restricted-syntax': [
        'error',
        { selector: 'ExportAllDeclaration', message: 'Export by name.' },
        {
          selector: ':not(ExpressionStatement, ForStatement) > AssignmentExpression',
          message: 'An assignment is a statement of its own.',
        },
      ],
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-misused-promises': 'error',
    },
  },
  { files: ['build/copied/*.js', '**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  restrict('packages/cli/src/**', sipLibrary, otherFolder),
  ...Object.entries(siblings).map(([name, allowed]) =>
    restrict(`packages/${name}/src/**`, sipLibrary, otherFolder, {
      regex: `^@sipwatch/(?!(${['ua-core', ...allowed].join('|')})(/|$))`,
      message: `${name} may import only ${['ua-core', ...allowed].join(', ')}.`,
    }),
  ),
  ...layers.map((layer, index) =>
    restrict(`packages/ua-core/src/${layer}/**`, otherFolder, ...(layer === 'wire' ? [] : [sipLibrary]), {
      regex: `^@sipwatch/|^(\\.\\./)+(${[...layers.slice(index + 1), 'index\\.js', 'internal\\.js'].join('|')})(/|$)`,
      message: `Imports point one way: ${layers.join(' → ')}.`,
    }),
  ),
);
