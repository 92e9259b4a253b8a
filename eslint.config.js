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
  ['accounts'],
  ['operation'],
  ['schema'],
  ['auth', 'limits', 'cache'],
  ['jobs'],
  ['data'],
  ['platform', 'client'],
];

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
      'local/layout': ['error', { root: `${import.meta.dirname}/src`, layers: LAYERS }],
      '@typescript-eslint/no-unused-vars': unusedVariables,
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
