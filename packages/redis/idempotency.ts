import { type IdempotencyStore, now } from '../core/index.js';
import { type Command, wholeMs } from './client.js';
import type { Commands } from './commands.js';
import type { Keys } from './keys.js';
import { RecentResults } from './recent-results.js';

// A key is a hash of `owner`, `record` and, once final, `done`. A command is sent again when its reply was lost,
// so each script gives its owner the same answer the second time.

const READ = `
local owner, record, done = unpack(redis.call('hmget', KEYS[1], 'owner', 'record', 'done'))
local other = owner and owner ~= ARGV[1]`;

const CLAIM = `${READ}
if other or done then return record end
redis.call('hset', KEYS[1], 'owner', ARGV[1], 'record', ARGV[2])
redis.call('pexpire', KEYS[1], ARGV[3])`;

// A full Redis refuses only a script's first write, and never PEXPIRE. With that first, work that has begun can always
// store its result.
const WRITE = `${READ}
if other then return 0 end
if done then return 1 end
redis.call('pexpire', KEYS[1], ARGV[3])
redis.call('hset', KEYS[1], 'owner', ARGV[1], 'record', ARGV[2], unpack(ARGV, 4))
return redis.call('pexpire', KEYS[1], ARGV[3])`;

const RELEASE = `${READ}
if not other and not done then redis.call('del', KEYS[1]) end`;

export function redisIdempotency(commands: Commands, keys: Keys): IdempotencyStore {
  const command = (script: string, key: string, ...args: Command['args']): Command => ({
    script,
    keys: [keys.idempotency(key)],
    args,
  });
  const write = async (key: string, ...args: Command['args']): Promise<boolean> =>
    Number(await commands.runEvenIfClosed(command(WRITE, key, ...args))) === 1;
  const writeResult = (key: string, owner: string, record: string, ttlMs: number): Promise<boolean> =>
    write(key, owner, record, wholeMs(ttlMs), 'done', 1);
  const recent = new RecentResults();
  commands.onUp(
    () => void recent.storeAgain(({ key, owner, record }, ttlMs) => writeResult(key, owner, record, ttlMs)),
  );
  return {
    async claim(key, owner, record, leaseMs) {
      const claim = command(CLAIM, key, owner, record, wholeMs(leaseMs));
      const found = await commands.run(claim, command(RELEASE, key, owner));
      return typeof found === 'string' ? found : undefined;
    },
    renew: (key, owner, record, leaseMs) => write(key, owner, record, wholeMs(leaseMs)),
    async complete(key, owner, record, ttlMs) {
      const stored = await writeResult(key, owner, record, ttlMs);
      if (stored) recent.add({ key, owner, record, ttlMs, storedAt: now() });
      return stored;
    },
    release: (key, owner) => commands.runEventually(command(RELEASE, key, owner)),
    onReconnect: (listener) => commands.onUp(listener),
  };
}
