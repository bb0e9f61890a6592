import { defineConfig } from 'tsdown';

const plugins = [
  'express',
  'koa',
  'axios',
  'fetch',
  'decorators',
  'redis',
  'postgres',
  'workflow',
  'temporal',
  'telemetry',
  'dashboard',
];
const entry = {
  index: 'packages/core/public.ts',
  ...Object.fromEntries(plugins.map((name) => [name, `packages/${name}/index.ts`])),
};

// Loading these as separate packages, dozens of files, would be a third of the time that importing core takes.
const slowToLoad = ['yaml', 'valibot'];
// These ship only as ES modules, which Jest's default loader cannot require.
const esmOnly = ['p-retry', 'is-network-error'];

/** Bundles the packages' code. Their types stay imports. */
const bundling = (names) => ({
  alwaysBundle: (id, importer) => names.includes(id) && !/\.d\.[cm]?ts$/.test(importer ?? ''),
  onlyBundle: names,
});

const copy = [
  { from: 'packages/dashboard/page/*', to: 'dist/page' },
  ...[...slowToLoad, ...esmOnly].map((name) => ({
    from: `node_modules/${name}/{license,LICENSE}*`,
    to: `dist/licenses/${name}`,
  })),
];

const shared = {
  platform: 'node',
  target: 'node20.19',
  fixedExtension: true,
  dts: !process.env.SKIP_TYPES,
  report: false,
  checks: { legacyCjs: false, pluginTimings: false },
};

export default defineConfig([
  { ...shared, format: 'esm', entry: { ...entry, cli: 'packages/cli/index.ts' }, deps: bundling(slowToLoad), copy },
  { ...shared, format: 'cjs', entry, deps: bundling([...slowToLoad, ...esmOnly]) },
]);
