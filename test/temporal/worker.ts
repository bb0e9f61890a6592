import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { Context } from '@temporalio/activity';
import { Client } from '@temporalio/client';
import { bundleWorkflowCode, DefaultLogger, NativeConnection, Runtime, Worker } from '@temporalio/worker';
import { makeProject } from './project.js';
import { startTemporal } from './server.js';

const TASK_QUEUE = 'tests';
const logger = new DefaultLogger('ERROR');
Runtime.install({ logger });

/** One server, one bundle and one worker, with the built package, for tests that each bring their own activities. */
export async function startWorker(config: object, { handlers, notInBundle }) {
  const project = makeProject();
  const core = project.require('opcode-resilience');
  const plugin = project.require('opcode-resilience/temporal');
  const instanceOf = (from) => core.createResilience(from, { logger: false, handlers });
  const resilience = instanceOf(config);
  const bundleOf = (from) =>
    bundleWorkflowCode({
      workflowsPath: join(import.meta.dirname, 'workflows.js'),
      workflowInterceptorModules: [plugin.workflowInterceptorModule({ resilience: instanceOf(from) })],
      logger,
    });
  const bundled = Object.entries(config.activities).filter(([name]) => !notInBundle.includes(name));
  const [server, workflowBundle] = await Promise.all([
    startTemporal(),
    bundleOf({ ...config, activities: Object.fromEntries(bundled) }),
  ]);

  const bodies = new Map();
  const connection = await NativeConnection.connect({ address: server.address });
  const createWorker = (options) =>
    Worker.create({
      connection,
      activities: { default: (...args) => bodies.get(Context.current().info.activityType)(...args) },
      interceptors: { activity: [plugin.activityInterceptor({ resilience })] },
      // A cancellation arrives with the answer to a heartbeat.
      maxHeartbeatThrottleInterval: 50,
      defaultHeartbeatThrottleInterval: 50,
      ...options,
    });
  const worker = await createWorker({ taskQueue: TASK_QUEUE, workflowBundle });
  const running = worker.run();
  const client = new Client({ connection: server.connection });
  const send = project.require('opcode-resilience/fetch').wrapFetch;

  return {
    ...core,
    ...plugin,
    project,
    server,
    client,
    resilience,
    bundleOf,
    createWorker,
    fetchUnder: (policy: string) => send(fetch, { resilience, policy, throwHttpErrors: true }),
    /** Gives an activity its body. Returns the time at which each attempt began. */
    define(name: string, body: (context: Context) => unknown): number[] {
      const startedAt = [];
      bodies.set(name, async () => {
        startedAt.push(Date.now());
        return body(Context.current());
      });
      return startedAt;
    },
    start: (argument: unknown, workflow = 'single') =>
      client.workflow.start(workflow, { taskQueue: TASK_QUEUE, workflowId: randomUUID(), args: [argument] }),
    async stop() {
      worker.shutdown();
      await running;
      await connection.close();
      await Promise.all([server.stop(), resilience.close()]);
      project.remove();
    },
  };
}
