// One service of the chain: it answers each request by calling the next hop.
import { fileURLToPath } from 'node:url';
import axios from 'axios';
import express from 'express';
import { loadResilience } from 'opcode-resilience';
import { wrapAxios } from 'opcode-resilience/axios';
import { errorHandler } from 'opcode-resilience/express';

const [nextHop] = process.argv.slice(2);
const resilience = loadResilience(fileURLToPath(new URL('resilience.yaml', import.meta.url)), { logger: false });
const plain = axios.create({ baseURL: nextHop, proxy: false });
const wrapped = wrapAxios(axios.create({ baseURL: nextHop, proxy: false }), { resilience });

async function threeAttempts(call) {
  for (let attempt = 1; ; attempt++) {
    try {
      return await call();
    } catch (error) {
      if (attempt === 3) throw error;
    }
  }
}

const app = express();
app.get('/loop', async (_request, response) => {
  await threeAttempts(() => plain.get('/loop')).then(
    ({ data }) => response.json(data),
    () => response.sendStatus(502),
  );
});
app.get('/policy', async (_request, response) => response.json((await wrapped.get('/policy')).data));
app.use(errorHandler({ resilience }));

const server = app.listen(0, '127.0.0.1', () => process.send(`http://127.0.0.1:${server.address().port}`));
process.on('disconnect', () => process.exit());
