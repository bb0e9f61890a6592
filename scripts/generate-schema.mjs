// Writes config/resilience.schema.json from the schema in packages/core/config/schema. Run it after changing a key.
import { rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'tsdown';

const checkout = resolve(import.meta.dirname, '..');
const outDir = join(checkout, '.tmp/generate-schema');

await build({
  config: false,
  cwd: checkout,
  entry: 'packages/core/config/json-schema/generate.ts',
  outDir,
  dts: false,
  fixedExtension: true,
  logLevel: 'error',
});
const { generateJsonSchema } = await import(pathToFileURL(join(outDir, 'generate.mjs')).href);
writeFileSync(join(checkout, 'config/resilience.schema.json'), generateJsonSchema());
rmSync(outDir, { recursive: true });
