import { setTimeout as sleep } from 'node:timers/promises';
import Koa from 'koa';
import { listen } from './listen.mjs';

/** One region of a second dependency, which runs in two. Set `isDown` to take it out. */
export async function startSearch() {
  const search = { isDown: false };
  const app = new Koa().use(async (ctx) => {
    // One answer in thirty is slow, which is what a hedge is for.
    await sleep(Math.random() < 1 / 30 ? 400 : 20 + Math.random() * 20);
    if (search.isDown) ctx.status = 503;
    else ctx.body = { products: ['42'] };
  });
  return Object.assign(search, await listen(app));
}
