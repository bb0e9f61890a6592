// Retakes docs/images/dashboard.png, or writes the file that is named: `node examples/shop/screenshot.mjs [FILE]`.
// It runs the demo until its outage, when every panel has something to show, which takes about a minute.
import { spawn } from 'node:child_process';
import { register } from 'node:module';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

const pathTo = (file) => fileURLToPath(new URL(file, import.meta.url));
const path = process.argv[2] ?? pathTo('../../docs/images/dashboard.png');

register('./typescript-hooks.mjs', import.meta.url);
const { launchChromium } = await import('../../test/support/chromium.ts');
const browser = await launchChromium();
const demo = spawn(process.execPath, [pathTo('main.mjs'), '--serve', '--port', '0'], {
  stdio: ['ignore', 'pipe', 'inherit'],
});
const lines = createInterface({ input: demo.stdout })[Symbol.asyncIterator]();

async function untilPrinted(pattern) {
  for (let line = await lines.next(); !line.done; line = await lines.next()) {
    const match = pattern.exec(line.value);
    if (match) return match;
  }
  throw new Error(`The demo ended before it printed ${pattern}`);
}

try {
  const [, url] = await untilPrinted(/^Dashboard: (\S+)/);
  await untilPrinted(/Inventory is down/);
  const page = await browser.newPage({ viewport: { width: 1360, height: 900 }, deviceScaleFactor: 1.5 });
  await page.goto(url);
  await page.locator('#breakers li', { hasText: /inventory.*probe/ }).waitFor();
  await page.locator('#endpoints li', { hasText: 'cut off' }).waitFor();
  await page.mouse.move(0, 0);
  const { y } = await page.locator('section', { has: page.locator('#targets') }).boundingBox();
  await page.screenshot({ path, fullPage: true, clip: { x: 0, y: 0, width: 1360, height: y } });
  console.log(`Wrote ${path}`);
} finally {
  demo.kill('SIGINT');
  await browser.close();
}
