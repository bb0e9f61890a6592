import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';
import { ERROR_CODES } from './codes.js';
import { CODE_ALIASES } from './matcher.js';

const page = fileURLToPath(new URL('../../../docs/errors.md', import.meta.url));
const table = (head, rows) =>
  [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
const fill = (text, name, content) =>
  text.replace(new RegExp(`(<!-- ${name} -->\n).*(<!-- /${name} -->)`, 's'), `$1${content}\n$2`);

it('docs/errors.md has the error table and the aliases', async () => {
  const codes = Object.entries(ERROR_CODES).map(([code, { category, status, meaning, neverRetried }]) => [
    `<a id="${code.toLowerCase()}"></a>\`${code}\``,
    neverRetried ? `${category}, never` : category,
    status,
    meaning,
  ]);
  const aliases = [...CODE_ALIASES].map((names) => names.map((name) => `\`${name}\``));
  const withCodes = fill(readFileSync(page, 'utf8'), 'codes', table(['Code', 'Category', 'Status', 'Meaning'], codes));
  await expect(fill(withCodes, 'aliases', table(['Alias', 'Code'], aliases))).toMatchFileSnapshot(page);
});
