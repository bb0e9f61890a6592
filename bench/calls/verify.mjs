import assert from 'node:assert/strict';

/** Counts how often `calls` calls through a new stack reach `work`, all of which must fail. */
async function countAttempts(stack, work, calls, timeoutMs) {
  let attempts = 0;
  const counted = () => {
    attempts++;
    return work();
  };
  const call = await stack.protect(counted, { timeoutMs, delayMs: 0 });
  for (let made = 0; made < calls; made++) await assert.rejects(call());
  return attempts;
}

/** Proves that a stack really has each part that it is credited with. */
export async function verifyStack(stack) {
  const fail = () => Promise.reject(new Error('down'));
  const hang = () => new Promise(() => {});
  const attempts = stack.parts.includes('retry') ? 3 : 1;
  assert.equal(await countAttempts(stack, fail, 1, 10_000), attempts, 'attempts of a failing call');
  if (stack.parts.includes('breaker')) {
    assert.equal(await countAttempts(stack, fail, 10, 10_000), 5, 'attempts before the breaker opens');
  }
  if (stack.parts.includes('autoBreaker')) {
    assert((await countAttempts(stack, fail, 50, 10_000)) < 50, 'the breaker refuses calls that all fail');
  }
  if (stack.parts.includes('timeout')) {
    assert.equal(await countAttempts(stack, hang, 1, 5), attempts, 'attempts of a call that hangs');
  }
}
