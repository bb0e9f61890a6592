// A durable worker that a test steers over IPC. Its actions are requests to the test's own server.
import { createResilience } from 'opcode-resilience';
import { createWorkflows } from 'opcode-resilience/workflow';

const { config, actions: names, service, name, dieAt } = JSON.parse(process.argv[2]);
const reach = (point) => point === dieAt && process.kill(process.pid, 'SIGKILL');

const call = (action) => async (context) => {
  const { attempt, idempotencyKey, signal, outputs, runId } = context;
  signal.addEventListener('abort', () => process.connected && process.send({ event: 'aborted', action }));
  reach(`before ${action}`);
  const body = JSON.stringify({ action, attempt, idempotencyKey, outputs, runId, worker: name });
  const response = await fetch(service, { method: 'POST', body, signal });
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(`${action} failed`), { status: response.status });
  reach(`after ${action}`);
  return answer;
};

const resilience = createResilience(config, { logger: false });
for (const event of ['step_completed', 'step_failed', 'step_compensated', 'decision_requested', 'workflow_ended']) {
  resilience.on(event, ({ stepId }) => reach([event, stepId].join(' ').trim()));
}
const actions = Object.fromEntries(names.map((action) => [action, call(action)]));
const workflows = await createWorkflows({ actions, resilience });

process.on('disconnect', () => workflows.close());
process.on('message', ({ id, method, args }) =>
  workflows[method](...args).then(
    (result) => process.connected && process.send({ id, result }),
    ({ code, message }) => process.connected && process.send({ id, error: { code, message } }),
  ),
);
process.send({ event: 'ready' });
