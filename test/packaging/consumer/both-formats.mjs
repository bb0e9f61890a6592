// An application that imports the package, with a dependency that requires it.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import * as imported from 'opcode-resilience';
import * as importedDecorators from 'opcode-resilience/decorators';

const require = createRequire(import.meta.url);
const required = require('opcode-resilience');
const requiredDecorators = require('opcode-resilience/decorators');
assert.notEqual(imported.createResilience, required.createResilience);

const policies = { default: { retry: { maxAttempts: 3, backoff: 'none' } } };

for (const [one, other, decorators] of [
  [imported, required, requiredDecorators],
  [required, imported, importedDecorators],
]) {
  const resilience = one.createResilience({ policies }, { logger: false });
  one.setDefaultResilience(resilience);
  assert.equal(other.getDefaultResilience(), resilience);

  const error = new other.OpcodeError('NOT_FOUND', 'No such order');
  assert.ok(one.isOpcodeError(error) && error instanceof one.OpcodeError);
  assert.equal(one.toOpcodeError(error), error);

  const attempts = [];
  class Stock {
    async reserve() {
      attempts.push(other.currentAttempt().attempt);
      throw new Error('down');
    }
  }
  decorators.Retry()(Stock);
  importedDecorators.Timeout('1m')(Stock);
  const outer = other.createResilience({ policies }, { logger: false }).policy('default');
  await assert.rejects(
    outer.execute(() => new Stock().reserve()),
    { code: 'RETRY_EXHAUSTED' },
  );
  assert.deepEqual(attempts, [1, 2, 3]);
}
console.log('passed');
