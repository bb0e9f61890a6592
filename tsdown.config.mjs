import { existsSync } from 'node:fs';
import { defineConfig } from 'tsdown';

const plugins = ['express', 'koa', 'axios', 'fetch', 'decorators', 'redis', 'workflow', 'telemetry', 'dashboard'];
const entry = Object.fromEntries(
  [
    ['index', 'packages/core/public.ts'],
    ['cli', 'packages/cli/index.ts'],
    ...plugins.map((name) => [name, `packages/${name}/index.ts`]),
  ].filter(([, file]) => existsSync(file)),
);
const { cli: _cli, ...libraryEntry } = entry;
const shared = {
  platform: 'node',
  target: 'node20.19',
  fixedExtension: true,
  dts: !process.env.SKIP_TYPES,
  report: false,
  checks: { legacyCjs: false, pluginTimings: false },
};

// p-retry ships only as an ES module, which Jest's default loader cannot require.
const bundled = ['p-retry', 'is-network-error'];
const copy = [
  { from: 'packages/dashboard/page/*', to: 'dist/page' },
  ...bundled.map((name) => ({ from: `node_modules/${name}/license`, to: `dist/licenses/${name}` })),
];

export default defineConfig([
  { ...shared, format: 'esm', entry, copy },
  { ...shared, format: 'cjs', entry: libraryEntry, deps: { alwaysBundle: bundled, onlyBundle: bundled } },
]);
