import { mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { advance, failing, hang, scenario, track, useFakeClock } from '../../../test/support/scenario.js';
import { createResilience, getDefaultResilience, loadResilience, setDefaultResilience } from '../public.js';

useFakeClock();
function configFile(text) {
  const folder = mkdtempSync(join(tmpdir(), 'resilience-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const file = join(folder, 'resilience.yaml');
  writeFileSync(file, text);
  return file;
}

const withAttempts = (attempts) => `policies: { p: { retry: { max_attempts: ${attempts}, backoff: none } } }`;
const attemptsOf = (policy) => policy.execute(failing()).catch((error) => error.attempts.length);
const captureStderr = () => {
  const written = [];
  vi.spyOn(process.stderr, 'write').mockImplementation((text) => written.push(text) > 0);
  return written;
};

describe('mistakes', () => {
  it('are CONFIG_ERRORs that name the cause', async () => {
    const { resilience, policy } = scenario({}, { policies: { inventory: {} } });
    expect(() => resilience.policy('inventroy')).toThrow(/inventroy.*did you mean.*inventory/is);
    expect(() => scenario({ fallback: { handler: 'missing' } })).toThrow(/missing/);
    expect(() => createResilience({}, { handler: {} })).toThrow(/no option "handler"/);
    expect(() => createResilience({}, { logger: {} })).toThrow(/info, warn and error/);
    expect(() => resilience.on('retyr', () => {})).toThrow(/no event "retyr".*did you mean.*retry/i);
    expect(() => resilience.on('retry')).toThrow(/must be a function/);
    await expect(policy.execute(Promise.resolve())).rejects.toThrow(/pass a function/);
    await expect(policy.execute(hang, { idempotencykey: 'k' })).rejects.toThrow(/no option "idempotencykey"/);
  });
});

describe('reload', () => {
  it('reaches a policy that was handed out, but not a call in flight', async () => {
    const { start, run, resilience } = scenario({ retry: { maxAttempts: 3 } });
    const inFlight = start(failing());
    expect(resilience.reload({ policies: { p: { retry: { maxAttempts: 2 } } } })).toBe(true);
    expect((await run(failing())).starts).toHaveLength(2);
    await advance(10_000);
    expect(inFlight.starts).toHaveLength(3);
  });

  it('keeps the state of unchanged sections, and drops that of changed ones', async () => {
    const settings = { circuitBreaker: { consecutiveFailures: 1 }, rateLimit: { limit: 3, per: '1h', maxWait: 0 } };
    const { run, resilience } = scenario(settings);
    await run(failing());
    resilience.reload({ policies: { p: { ...settings, timeout: '1s' } } });
    expect((await run(hang)).error.code).toBe('CIRCUIT_OPEN');
    resilience.reload({ policies: { p: { ...settings, circuitBreaker: { consecutiveFailures: 2 } } } });
    expect(resilience.breakers()).toEqual([]);
    expect((await run(() => 'ok')).value).toBe('ok');
    expect((await run(hang)).error.code).toBe('RATE_LIMITED');
  });

  it('still counts the permits that are out when a bulkhead is resized', async () => {
    const { start, run, resilience } = scenario({ bulkhead: { maxConcurrent: 1 } });
    start(hang);
    resilience.reload({ policies: { p: { bulkhead: { maxConcurrent: 2 } } } });
    expect(start(hang).starts).toEqual([0]);
    expect((await run(hang)).error.code).toBe('BULKHEAD_FULL');
  });

  it.each([
    ['bad', 'policies: { p: { retry: { max_attempts: 0 } } }'],
    ['empty', ''],
    ['only a comment', '# soon\n'],
    ['half-written', 'policies: { p: { retry: { max_att'],
    ['without a policy in use', 'policies: { q: {} }'],
    ['for another store', `${withAttempts(5)}\nstore: { prefix: other }`],
  ])('keeps the old config for a file that is %s', async (_, text) => {
    const file = configFile(withAttempts(2));
    const rejected = vi.fn();
    const resilience = loadResilience(file, { logger: false }).on('config_rejected', rejected);
    const policy = resilience.policy('p');
    writeFileSync(file, text);
    expect(resilience.reload()).toBe(false);
    expect(rejected.mock.calls).toMatchObject([[{ file, error: { code: 'CONFIG_ERROR' } }]]);
    expect(await attemptsOf(policy)).toBe(2);
  });

  it.each([null, {}, { version: 1 }])('keeps the old config when it is given %j', async (config) => {
    const resilience = createResilience({ policies: { default: { maxAttempts: 2, delay: 0 } } }, { logger: false });
    expect(resilience.reload(config)).toBe(false);
    expect(await attemptsOf(resilience.policy())).toBe(2);
  });

  it('follows a file that is saved by rename', async () => {
    vi.useRealTimers();
    const file = configFile(withAttempts(2));
    const resilience = loadResilience(file, { watch: true, logger: false });
    onTestFinished(() => resilience.close());
    const policy = resilience.policy('p');
    const reloaded = new Promise((resolve) => resilience.on('config_reloaded', resolve));
    writeFileSync(`${file}.new`, withAttempts(4));
    renameSync(`${file}.new`, file);
    expect(await reloaded).toEqual({ file });
    expect(await attemptsOf(policy)).toBe(4);
  });
});

describe('the default instance', () => {
  const forget = () => onTestFinished(() => setDefaultResilience(undefined));

  it('comes from RESILIENCE_CONFIG, which must exist', async () => {
    forget();
    captureStderr();
    vi.stubEnv('RESILIENCE_CONFIG', '/no/such/file.yaml');
    expect(getDefaultResilience).toThrow(/RESILIENCE_CONFIG/);
    vi.stubEnv('RESILIENCE_CONFIG', configFile(withAttempts(2)));
    expect(await attemptsOf(getDefaultResilience().policy('p'))).toBe(2);
  });

  it('warns once and uses the built-in default where there is no file', async () => {
    forget();
    const before = process.cwd();
    process.chdir(join(configFile(''), '..'));
    rmSync('resilience.yaml');
    const written = captureStderr();
    const [first, second] = [getDefaultResilience(), getDefaultResilience()];
    process.chdir(before);
    expect(second).toBe(first);
    expect(written).toEqual([expect.stringContaining('built-in default')]);
    const call = track(first.policy('default').execute(failing()));
    await advance(3000);
    expect(call).toMatchObject({ at: 3000, error: { code: 'RETRY_EXHAUSTED' } });
  });
});

describe('the default log', () => {
  const retried = (message, options) =>
    createResilience(
      { policies: { default: { retry: { maxAttempts: 31, backoff: 'constant', delay: 400 } } } },
      options,
    )
      .policy()
      .execute(() => Promise.reject(new Error(message)))
      .catch(() => {});

  it('is rate-limited, one line each, and without secrets', async () => {
    const written = captureStderr();
    retried('https://user:secret@host/a?secret=1\n\u001b[31mforged');
    await advance(12_000);
    expect(written.filter((line) => line.includes('retrying in'))).toHaveLength(15);
    expect(written).toContain('[opcode-resilience] warn: 15 "retry" lines were left out\n');
    for (const line of written) expect(line.slice(0, -1)).not.toMatch(/secret|\p{Cc}/u);
  });

  it('may be replaced by a logger that rejects', async () => {
    const warn = vi.fn(() => Promise.reject(new Error('the log is down')));
    retried('boom', { logger: { info: warn, warn: (...line) => warn(...line).finally(() => {}), error: warn } });
    await advance(12_000);
    expect(warn).toHaveBeenCalledTimes(31);
  });

  it('is quiet with logger: false', async () => {
    const written = captureStderr();
    retried('boom', { logger: false });
    await advance(12_000);
    expect(written).toEqual([]);
  });
});
