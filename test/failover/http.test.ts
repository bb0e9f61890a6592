import { Readable } from 'node:stream';
import axios from 'axios';
import { describe, expect, it } from 'vitest';
import { wrapAxios } from '../../packages/axios/index.js';
import { wrapFetch } from '../../packages/fetch/index.js';
import { clients } from '../outbound/clients.js';
import { answer, failure, hang, instance, ok, redirect, reset, retry, upstream } from '../outbound/upstream.js';

const STOPPED = 'stopped';
const urlsOf = ({ received }) => received.map(({ url }) => url);
const keysOf = ({ received }) => received.map(({ headers }) => headers['idempotency-key']);
const key = { 'Idempotency-Key': 'k1' };

/** Two servers, listed as `<a>/v1` and `<b>/eu/v2/`. */
async function pair(first, second = [ok], { failover = {}, ...policy } = {}) {
  const a = await upstream(...(first === STOPPED ? [ok] : first));
  const b = await upstream(...second);
  if (first === STOPPED) a.close();
  const endpoints = [`${a.url}/v1`, `${b.url}/eu/v2/`];
  const made = instance({ retry, ...policy, failover: { endpoints, ...failover } });
  const forceOpen = ({ url }) =>
    made.resilience
      .breakers()
      .find(({ target }) => target === url)
      .open();
  return { a, b, endpoints, forceOpen, ...made };
}

describe.each(clients)('%s', (_, connect) => {
  describe('URLs', () => {
    it.each([
      ['/v1', '/eu/v2'],
      ['/v1/items/a%2Fb?q=1&page_token=2', '/eu/v2/items/a%2Fb?q=1&page_token=2'],
      ['/v1//127.0.0.1:1/x', '/eu/v2//127.0.0.1:1/x'],
      ['/other/../v1/x', '/eu/v2/x'],
    ])('moves %s to %s', async (path, moved) => {
      const { a, b, resilience } = await pair([answer(500)]);
      expect((await connect({ resilience })(a.url + path)).data).toEqual({ ok: true });
      expect([a.received.length, urlsOf(b)]).toEqual([1, [moved]]);
    });

    it.each(['/v10/x', '/', '/v1/../admin', '/v1/%2e%2e/admin', '/v1/..%2fadmin', '/v1/..;/admin', '/v1/x?api_key=1'])(
      'leaves %s alone',
      async (path) => {
        const { a, b, resilience } = await pair([answer(500)]);
        await failure(connect({ resilience })(a.url + path));
        expect([a.received.length, b.received.length]).toEqual([3, 0]);
      },
    );

    it('starts at the endpoint that the request names', async () => {
      const { a, b, resilience } = await pair([ok], [ok, answer(500)]);
      const send = connect({ resilience });
      await send(`${b.url}/eu/v2/1`);
      await send(`${b.url}/eu/v2/2`);
      expect([urlsOf(a), urlsOf(b)]).toEqual([['/v1/2'], ['/eu/v2/1', '/eu/v2/2']]);
    });

    it('takes no path for a host where an endpoint has no base path', async () => {
      const [a, b, other] = [await upstream(answer(500)), await upstream(ok), await upstream(ok)];
      const { resilience } = instance({ failover: { endpoints: [`${a.url}/v1`, b.url] } });
      await connect({ resilience })(`${a.url}/v1//${other.host}/x`);
      expect([urlsOf(b), urlsOf(other)]).toEqual([[`//${other.host}/x`], []]);
    });
  });

  describe('credentials', () => {
    const secrets = {
      authorization: 'Bearer a',
      cookie: 'a=1',
      'x-api-key': 'a',
      'api-key': 'a',
      apikey: 'a',
      'x-goog-api-key': 'a',
      'ocp-apim-subscription-key': 'a',
      'x-amz-security-token': 'a',
      'x-auth-token': 'a',
    };
    const plain = { 'x-request-id': '7', 'x-continuation-token': '8' };
    const headers = { ...secrets, ...plain };
    const secretsIn = (request) => Object.keys(secrets).filter((name) => name in request.headers);

    it('are dropped on a change of origin, and kept for the way back', async () => {
      const { a, b, resilience, lines } = await pair([answer(500), ok], [answer(500)]);
      await connect({ resilience })(`${a.url}/v1/x`, { headers: { ...headers, Host: a.host } });
      expect(secretsIn(b.received[0])).toEqual([]);
      expect(b.received[0].headers).toMatchObject({ ...plain, host: b.host });
      expect(a.received).toMatchObject([{ headers }, { headers }]);
      expect(lines.join()).toContain('without its credentials');
    });

    it('are kept with forward_credentials', async () => {
      const { a, b, resilience } = await pair([reset], [ok], { failover: { forwardCredentials: true } });
      await connect({ resilience })(`${a.url}/v1/x?api_key=1`, { headers: { ...headers, Host: a.host } });
      expect(b.received).toMatchObject([{ url: '/eu/v2/x?api_key=1', headers: { ...headers, host: b.host } }]);
    });

    it('are kept within one origin', async () => {
      const { url, received } = await upstream(answer(500), ok);
      const { resilience } = instance({ failover: { endpoints: [url, `${url}/blue`] } });
      await connect({ resilience })(`${url}/blue/x`, { headers });
      expect(received).toMatchObject([{ url: '/blue/x' }, { url: '/x', headers }]);
    });

    it('are set for each endpoint by beforeAttempt, which also hears the previous error', async () => {
      const { a, b, endpoints, resilience } = await pair([answer(503), ok], [answer(500)]);
      const seen = [];
      const beforeAttempt = (request, { endpoint, previousError }) => {
        seen.push([request.url, endpoint, previousError?.details.status_code]);
        if (endpoint === endpoints[1]) request.headers.set('x-api-key', 'b');
      };
      await connect({ resilience, beforeAttempt })(`${a.url}/v1/x`, { headers: { authorization: 'a' } });
      expect(seen).toEqual([
        [`${a.url}/v1/x`, endpoints[0], undefined],
        [`${b.url}/eu/v2/x`, endpoints[1], 503],
        [`${a.url}/v1/x`, endpoints[0], 500],
      ]);
      expect([...a.received, ...b.received].map(secretsIn)).toEqual([
        ['authorization'],
        ['authorization'],
        ['x-api-key'],
      ]);
    });
  });

  describe('a write', () => {
    const post = (resilience, url, options = {}, beforeAttempt = undefined) =>
      connect({ resilience, beforeAttempt })(`${url}/v1/pay`, { method: 'POST', body: 'once', ...options });

    it.each([
      ['a refused connection', STOPPED],
      ['a 429', [answer(429, {}, { 'retry-after': '600' })]],
    ])('moves after %s', async (_, first) => {
      const { a, b, resilience } = await pair(first);
      await post(resilience, a.url);
      expect(b.received).toMatchObject([{ method: 'POST', body: 'once' }]);
    });

    it('moves on from an endpoint that it was moved to', async () => {
      const servers = [await upstream(ok), await upstream(ok), await upstream(ok)];
      for (const server of servers.slice(0, 2)) server.close();
      const { resilience } = instance({ failover: { endpoints: servers.map(({ url }) => url) } });
      await post(resilience, servers[0].url);
      expect(urlsOf(servers[2])).toEqual(['/v1/pay']);
    });

    it.each([
      ['a 500', answer(500)],
      ['a reset', reset],
      ['a timeout', hang],
    ])('goes nowhere after %s', async (_, step) => {
      const { a, b, resilience } = await pair([step], [ok], { timeout: step === hang ? 100 : false, hedge: 1 });
      expect((await failure(post(resilience, a.url))).details.stopped).toMatch(/^not_idempotent/);
      expect(b.received).toEqual([]);
    });

    it('goes nowhere after a redirect to a refused connection', async () => {
      const gone = await upstream(ok);
      const { a, b, resilience } = await pair([redirect(303, gone.url)]);
      gone.close();
      await failure(post(resilience, a.url));
      expect([a.received.length, b.received]).toEqual([1, []]);
    });

    it('goes past an open breaker even with a streamed body', async () => {
      const { a, b, resilience, forceOpen } = await pair([ok], [ok], { circuitBreaker: {} });
      await post(resilience, a.url);
      forceOpen(a);
      await post(resilience, a.url, { body: Readable.from([Buffer.from('once')]) });
      expect(b.received).toMatchObject([{ body: 'once' }]);
    });

    it.each([
      ['POST', key],
      ['DELETE', key],
      ['POST', { 'X-Idempotency-Key': 'k1' }],
    ])('stays where it is named as a %s with %j', async (method, headers) => {
      const settings = { circuitBreaker: { consecutiveFailures: 3 }, failover: { strategy: 'balanced' } };
      const { a, b, resilience } = await pair(STOPPED, [ok], settings);
      expect((await failure(post(resilience, a.url, { method, headers }))).code).toBe('RETRY_EXHAUSTED');
      expect((await failure(post(resilience, a.url, { method, headers }))).code).toBe('CIRCUIT_OPEN');
      expect(b.received).toEqual([]);
    });

    it('moves with its key under idempotent: true', async () => {
      const { a, b, resilience } = await pair([answer(500)]);
      await post(resilience, a.url, { headers: key, resilience: { idempotent: true } });
      expect([keysOf(a), keysOf(b)]).toEqual([['k1'], ['k1']]);
    });

    it('with a generated key stays where it may have run', async () => {
      const settings = { idempotency: { sendKey: true } };
      const first = await pair([reset, ok], [ok], settings);
      await post(first.resilience, first.a.url);
      expect([first.a.received.length, first.b.received]).toEqual([2, []]);

      const { a, b, resilience } = await pair([answer(429), ok], [reset, ok], settings);
      await post(resilience, a.url);
      expect([a.received.length, keysOf(b)]).toEqual([1, [...keysOf(a), ...keysOf(a)]]);
    });

    it('with a key from beforeAttempt is never sent elsewhere', async () => {
      const setKey = ({ headers }) => headers.set('Idempotency-Key', 'k1');
      const stopped = await pair(STOPPED);
      await failure(post(stopped.resilience, stopped.a.url, {}, setKey));
      const { a, b, resilience } = await pair([ok], [ok], { retry: false, failover: { strategy: 'balanced' } });
      for (let call = 0; call < 3; call++) await post(resilience, a.url, {}, setKey);
      expect([stopped.b.received, b.received, a.received.length]).toEqual([[], [], 3]);
    });
  });

  describe('a write inside a function that fails over', () => {
    async function writer(first, policy = {}, beforeAttempt = undefined) {
      const [a, b] = [await upstream(...first), await upstream(ok)];
      const policies = { f: { retry, ...policy, failover: { endpoints: [a.url, b.url], ...policy.failover } } };
      const { resilience } = instance({}, { config: { policies } });
      const send = connect({ resilience, beforeAttempt });
      const write = (endpoint, headers = {}) => send(`${endpoint}/pay`, { method: 'POST', headers });
      return { a, b, write, execute: (work) => resilience.policy('f').execute(work) };
    }

    it('moves only if it did not run', async () => {
      const { a, b, write, execute } = await writer([answer(500), answer(429)]);
      await failure(execute(({ endpoint }) => write(endpoint)));
      expect(b.received).toEqual([]);
      await execute(({ endpoint }) => write(endpoint));
      expect([a.received.length, b.received.length]).toEqual([2, 1]);
    });

    it('is not sent again by an attempt that was overtaken', async () => {
      const { a, b, write, execute } = await writer([ok], { hedge: 1 });
      let release;
      const sentElsewhere = new Promise((resolve) => {
        release = resolve;
      });
      let late;
      await execute(async ({ attempt, endpoint }) => {
        if (attempt > 1)
          return write(endpoint)
            .then(release)
            .then(() => failure(late));
        late = sentElsewhere.then(() => write(endpoint));
        return late;
      });
      expect([a.received, b.received.length]).toEqual([[], 1]);
    });

    it('keeps the function at its first endpoint if beforeAttempt gives it a key', async () => {
      const setKey = ({ headers }) => headers.set('Idempotency-Key', 'k1');
      const { a, b, write, execute } = await writer([ok], { failover: { strategy: 'balanced' } }, setKey);
      for (let call = 0; call < 3; call++) await execute(({ endpoint }) => write(endpoint).catch(() => 'hidden'));
      expect([keysOf(a), b.received]).toEqual([['k1', 'k1', 'k1'], []]);
    });

    it('keeps the function at its first endpoint if it has a key', async () => {
      const { a, b, write, execute } = await writer([answer(500), ok], { failover: { strategy: 'balanced' } });
      for (let call = 0; call < 3; call++) await execute(({ endpoint }) => write(endpoint, key));
      expect([keysOf(a), b.received]).toEqual([['k1', 'k1', 'k1', 'k1'], []]);
    });
  });

  describe('last_good', () => {
    const settings = { fallback: { lastGood: '1m' } };

    it("keeps another endpoint's answer to the same request", async () => {
      const { a, resilience } = await pair([answer(500)], [ok, answer(500)], settings);
      const send = connect({ resilience });
      await send(`${a.url}/v1/x`);
      expect((await send(`${a.url}/v1/x`)).header('x-resilience-fallback')).toBe('last_good');
    });

    it("never gives a caller the answer to another's credentials, or to none", async () => {
      const { a, resilience } = await pair([answer(500)], [ok, ok, answer(500)], settings);
      const mine = { headers: { authorization: 'mine' } };
      const beforeAttempt = ({ headers }, { attempt }) => attempt === 2 && headers.set('authorization', 'other');
      await connect({ resilience, beforeAttempt })(`${a.url}/v1/x`);
      await connect({ resilience })(`${a.url}/v1/x`, mine);
      for (const options of [{}, mine]) {
        expect((await failure(connect({ resilience })(`${a.url}/v1/x`, options))).code).toBe('RETRY_EXHAUSTED');
      }
    });
  });
});

describe.each(['http', 'fetch'])('axios over %s', (adapter) => {
  const client = (resilience, defaults = {}) =>
    wrapAxios(axios.create({ adapter, proxy: false, ...defaults }), { resilience });

  it('moves a baseURL with its params, and drops auth and sensitiveHeaders', async () => {
    const { a, b, resilience } = await pair([answer(500)]);
    const secrets = { auth: { username: 'u', password: 'p' }, headers: { 'X-Pin': '1' }, sensitiveHeaders: ['x-pin'] };
    const http = client(resilience, { baseURL: `${a.url}/v1`, allowAbsoluteUrls: false, ...secrets });
    await http.get('/x', { params: { q: 1 } });
    expect(a.received[0].headers).toMatchObject({ authorization: 'Basic dTpw', 'x-pin': '1' });
    expect(urlsOf(b)).toEqual(['/eu/v2/x?q=1']);
    expect(Object.keys(b.received[0].headers).filter((name) => name in { authorization: 1, 'x-pin': 1 })).toEqual([]);
    await failure(http.get('/x', { params: { access_token: 1 } }));
    expect(b.received).toHaveLength(1);
  });

  it.each([
    [false, undefined],
    [true, 'Basic dTpw'],
  ])('treats a password in the URL as a credential: forward_credentials %s', async (forwardCredentials, sent) => {
    const { a, b, resilience } = await pair([answer(500)], [ok], { failover: { forwardCredentials } });
    await client(resilience).get(`http://u:p@${a.host}/v1/x`);
    expect(b.received[0].headers.authorization).toBe(sent);
  });

  it("sends a failed write's config back to the endpoint that has seen its generated key", async () => {
    const settings = { retry: false, idempotency: { sendKey: true } };
    const { a, b, resilience } = await pair([answer(429), ok], [reset, ok], settings);
    const http = client(resilience);
    const { config } = await failure(http.post(`${a.url}/v1/pay`, 'once'));
    await http.request(config);
    expect([a.received.length, keysOf(b)]).toEqual([1, [...keysOf(a), ...keysOf(a)]]);
  });
});

it('moves a Request with its method, body and options', async () => {
  const { a, b, resilience, forceOpen } = await pair([answer(500)], [redirect(307, '/x')], { circuitBreaker: {} });
  const send = (body) =>
    wrapFetch({ resilience })(
      new Request(`${a.url}/v1/x`, { method: 'PUT', body, duplex: 'half', redirect: 'manual' }),
    );
  expect((await send('text')).status).toBe(307);
  forceOpen(a);
  expect((await send(new Blob(['stream']).stream())).status).toBe(307);
  expect(b.received).toMatchObject([
    { method: 'PUT', url: '/eu/v2/x', body: 'text' },
    { method: 'PUT', url: '/eu/v2/x', body: 'stream' },
  ]);
});
