import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';

export async function load(url, context, nextLoad) {
  if (!url.endsWith('.ts')) return nextLoad(url, context);
  const typescript = createRequire(import.meta.url)('typescript');
  const compilerOptions = { target: 'ES2022', module: 'ES2022' };
  const { outputText } = typescript.transpileModule(await readFile(new URL(url), 'utf8'), { compilerOptions });
  return { format: 'module', source: outputText, shortCircuit: true };
}
