import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import typescript from 'typescript-eslint';
import { layout } from './.ci/layout-rule.js';

/** Imports point down this list. Parts on one line never import each other. */
const LAYERS = [
  ['cli'],
  ['testing'],
  ['index'],
  ['server'],
  ['config'],
  ['transports'],
  ['accounts'],
  ['request'],
  ['operation'],
  ['schema'],
  ['find', 'federation'],
  ['jobs'],
  ['auth', 'limits', 'cache', 'constraints', 'uploads'],
  ['mail'],
  ['data'],
  ['platform', 'client'],
];

const SEALED = {
  accounts: {
    entry: 'accounts/index.ts',
    host: 'accounts/host.ts',
    shared: ['duration', 'errors', 'maybe-async', 'problems', 'shape'].map((name) => `platform/${name}.ts`),
  },
};

const unusedVariables = ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }];

export default defineConfig(
  { ignores: ['dist', '**/.gatewright', '**/*.generated.ts'] },
  {
    extends: [js.configs.recommended, typescript.configs.recommended],
    languageOptions: { globals: { console: 'readonly', process: 'readonly' } },
    rules: { '@typescript-eslint/no-unused-vars': unusedVariables },
  },
  {
    files: ['src/**/*.ts'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    plugins: { local: { rules: { layout } } },
    rules: {
      'local/layout': ['error', { root: `${import.meta.dirname}/src`, layers: LAYERS, sealed: SEALED }],
      // An interface gives a derived type a short name in the compiler's messages.
      '@typescript-eslint/no-empty-object-type': ['error', { allowInterfaces: 'with-single-extends' }],
      '@typescript-eslint/no-unused-vars': unusedVariables,
    },
  },
  {
    // One folder holds what a new version of MikroORM may break. The others here extend knex's client, as it documents.
    files: ['src/**/*.ts'],
    ignores: ['src/data/orm/**', 'src/data/drivers/{pool,postgresql-settings,sqlite}.ts'],
    rules: {
      'no-restricted-syntax': [
        'error',
        ...[
          'CallExpression[callee.name="wrap"][arguments.length=2]',
          'CallExpression[callee.name="helper"]',
          'Identifier[name=/^(__(helper|meta|em|managed|data|originalEntityData)|_(joins|cond|query|single|statements)|filterParams)$/]',
          'ImportDeclaration[source.value=/^(@mikro-orm.[^.]+.[A-Za-z]+\\.js|knex.)/]',
        ].map((selector) => ({ selector, message: "MikroORM's private members belong in src/data/orm." })),
      ],
    },
  },
  {
    // One file holds what a new version of graphql may break.
    files: ['src/**/*.ts'],
    ignores: ['src/platform/graphql-internals.ts'],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          patterns: [{ regex: '^graphql/', message: 'Import it through src/platform/graphql-internals.ts.' }],
        },
      ],
    },
  },
  {
    files: ['console/**/*.{ts,tsx}'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/no-unused-vars': unusedVariables,
      'no-restricted-syntax': [
        'error',
        {
          selector: '[name=/^(dangerouslySetInnerHTML|(inn|out)erHTML|insertAdjacentHTML)$/]',
          message: "The console shows callers' text, which must stay text.",
        },
      ],
    },
  },
  {
    files: ['examples/**', 'templates/**'],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          patterns: [
            { regex: '(^|/)\\.\\./(src|dist)(/|$)', message: "Import 'gatewright', as a user would." },
          ],
        },
      ],
    },
  },
);
