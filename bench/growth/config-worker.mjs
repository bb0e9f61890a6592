import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadResilience } from 'opcode-resilience';
import { serve, workerSettings } from '../harness/processes.mjs';

const { size, folder } = workerSettings();
const lines = (line) => Array.from({ length: size }, (_, index) => line(index)).join('\n');
const policy = (index) => `  policy${index}:
    extends: default
    timeout: { attempt: 2s, total: ${10_000 + index}ms }
    retry: { delay: 100ms, jitter: 30% }
    circuit_breaker: { consecutive_failures: 5, cooldown: 30s }`;

const file = join(folder, `${size}.yaml`);
writeFileSync(
  file,
  `policies:
  default:
    retry: { max_attempts: 3 }
${lines(policy)}
routes:
${lines((index) => `  "GET /resource${index}/:id": policy${index}`)}
upstreams:
${lines((index) => `  service${index}.internal: policy${index}`)}
`,
);

serve({
  async measure(loads) {
    const startedAt = performance.now();
    for (let load = 0; load < loads; load++) {
      const resilience = loadResilience(file);
      resilience.policy(`policy${size - 1}`);
      await resilience.close();
    }
    return (performance.now() - startedAt) / loads;
  },
});
