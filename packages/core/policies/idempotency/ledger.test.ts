import { describe, expect, it, vi } from 'vitest';
import { advance, useFakeClock } from '../../../../test/support/scenario.js';
import { OpcodeError } from '../../errors/opcode-error.js';
import { Ledger } from './ledger.js';
import { MemoryIdempotencyStore } from './memory-store.js';

useFakeClock();

const LEASE_MS = 30_000;
const HOUR = 3_600_000;
const terms = { leaseMs: LEASE_MS, ttlMs: HOUR };
const down = new OpcodeError('STORE_ERROR', 'down');
const never = new OpcodeError('STORE_ERROR', 'too large', { category: 'permanent' });

/** Two processes on one store. The owner's writes throw what `fault` gives. */
async function holdKey() {
  const store = new MemoryIdempotencyStore();
  const link = { fault: (_record: string): Error | undefined => undefined, writes: 0, reconnect() {} };
  const write = (method) => async (key, owner, record, keepMs) => {
    link.writes++;
    const fault = link.fault(record);
    if (fault) throw fault;
    return store[method](key, owner, record, keepMs);
  };
  const owner = new Ledger({
    claim: write('claim'),
    renew: write('renew'),
    complete: write('complete'),
    release: write('release'),
    onReconnect: (listener) => Object.assign(link, { reconnect: listener }),
  });
  const onLost = vi.fn();
  const lease = await owner.claim({ key: 'key' }, terms, onLost);
  link.writes = 0;
  const repeat = (ledger = new Ledger(store)) =>
    ledger.claim({ key: 'key' }, terms, onLost).then(
      (found) => (typeof found === 'string' ? found : 'runs again'),
      (error) => error.code,
    );
  return { link, owner, lease, onLost, repeat };
}

describe('a lease', () => {
  it.each([0, 5000, 9999, 10_000, 19_999])('outlasts a shorter outage that begins after %d ms', async (startMs) => {
    const { link, repeat } = await holdKey();
    await advance(startMs);
    link.fault = () => down;
    await advance(LEASE_MS - 1);
    link.fault = () => undefined;
    for (let elapsed = 0; elapsed < LEASE_MS; elapsed += 250) {
      expect(await repeat()).toBe('IDEMPOTENCY_IN_PROGRESS');
      await advance(250);
    }
  });

  it('frees the key of a silent owner after one and a half leases', async () => {
    const { link, repeat } = await holdKey();
    link.fault = () => down;
    await advance(LEASE_MS * 1.5);
    expect(await repeat()).toBe('runs again');
  });

  it('tries ever less often to store an outcome, and at once on a reconnect', async () => {
    const { link, lease, repeat, onLost } = await holdKey();
    link.fault = () => down;
    await lease.complete('result');
    await advance(20_000);
    expect(link.writes).toBe(11);
    link.fault = () => undefined;
    link.reconnect();
    await advance(0);
    expect(await repeat()).toBe('result');
    await advance(HOUR);
    expect([link.writes, onLost.mock.calls.length]).toEqual([13, 0]);
  });

  it('keeps the key while only the outcome fails, and pauses when that breaks the connection', async () => {
    const { link, lease, repeat } = await holdKey();
    let tries = 0;
    link.fault = (record) => {
      if (!record.includes('huge')) return undefined;
      tries++;
      setTimeout(link.reconnect, 5);
      return down;
    };
    await lease.complete('huge');
    await advance(LEASE_MS * 2);
    expect(await repeat()).toBe('IDEMPOTENCY_IN_PROGRESS');
    expect(tries).toBeLessThan((LEASE_MS * 2) / 250);
  });

  it('renews again when a reconnect overtakes a renewal', async () => {
    const { link } = await holdKey();
    link.reconnect();
    link.reconnect();
    await advance(1);
    expect(link.writes).toBe(2);
  });

  it('keeps a repeat from running when the store can never take the outcome', async () => {
    const { link, lease, repeat, onLost } = await holdKey();
    link.fault = (record) => (record.includes('huge') ? never : undefined);
    await lease.complete('huge');
    await advance(HOUR - 1);
    expect(await repeat()).toBe('IDEMPOTENCY_RESULT_UNAVAILABLE');
    expect([link.writes, onLost.mock.calls.length]).toEqual([2, 1]);
  });

  it('does not repeat a write that can never pass', async () => {
    const { link, owner, lease, repeat, onLost } = await holdKey();
    link.fault = () => never;
    await advance(HOUR);
    expect([link.writes, await repeat(owner)]).toEqual([1, 'IDEMPOTENCY_IN_PROGRESS']);
    await lease.complete('result');
    await advance(HOUR);
    expect([link.writes, onLost.mock.calls.length]).toEqual([3, 1]);
    await expect(owner.claim({ key: 'new' }, terms, onLost)).rejects.toMatchObject({ retryable: false });
  });
});

it('matches a record by the fingerprint that an earlier version would have stored, and by no other', async () => {
  const ledger = new Ledger(undefined);
  const claim = (identity) => ledger.claim({ key: 'key', ...identity }, terms, () => {});
  await (await claim({ fingerprint: 'old' })).complete('result');
  expect(await claim({ fingerprint: 'new', formerFingerprint: 'old' })).toBe('result');
  await expect(claim({ fingerprint: 'new', formerFingerprint: 'other' })).rejects.toMatchObject({
    code: 'IDEMPOTENCY_KEY_REUSED',
  });
});

describe('a full memory store', () => {
  const large = 'x'.repeat(2 ** 20);
  let keys = 0;

  /** Stores results until the caller is refused, and counts them. */
  async function fill(ledger, who, limit = 200) {
    for (let stored = 0; stored < limit; stored++) {
      const lease = await ledger.claim({ key: `${keys++}`, ...who }, terms, () => {}).catch(() => undefined);
      if (!lease) return stored;
      await lease.complete(large);
    }
    return limit;
  }

  it.each(['scope', 'caller'])('has a bounded reserve for other callers, told apart by their %s', async (field) => {
    const ledger = new Ledger(undefined);
    const counts = [];
    for (const name of 'aabcdefgh') counts.push(await fill(ledger, { [field]: name }));
    expect(counts).toEqual([128, 0, 16, 8, 4, 2, 1, 1, 0]);
    await advance(HOUR);
    expect(await fill(ledger, { [field]: 'a' }, 40)).toBe(40);
  });

  it('keeps the reserve when results that were in flight pass the capacity', async () => {
    const ledger = new Ledger(undefined);
    const claims = Array.from({ length: 170 }, (_, n) => ledger.claim({ key: `a${n}`, scope: 'a' }, terms, () => {}));
    for (const lease of await Promise.all(claims)) await lease.complete(large);
    expect(await fill(ledger, { scope: 'b' }, 1)).toBe(1);
  });

  it('counts keys as well as their size', async () => {
    const store = new MemoryIdempotencyStore();
    for (let n = 0; n < 100_000; n++) await store.claim(`${n}`, 'owner', '', HOUR, 'a');
    await expect(store.claim('more', 'owner', '', HOUR, 'a')).rejects.toThrow('is full');
    expect(await store.claim('more', 'owner', '', HOUR, 'b')).toBeUndefined();
  });
});
