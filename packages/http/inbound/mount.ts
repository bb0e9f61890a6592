import {
  getDefaultResilience,
  OpcodeError,
  type PipelineRef,
  type PluginOptions,
  type ResolvedConfig,
  type RouteBinding,
  type Runtime,
  readPluginOptions,
  rejectUnknownOptions,
  runtimeOf,
} from '../../core/index.js';
import { Exchange } from './exchange.js';
import type { Framework } from './framework.js';
import { Guard } from './guard.js';
import { type Plan, withoutRateLimit } from './plan.js';
import { compileRoutes, type RouteMatcher, type Strictness } from './routes.js';
import type { Stage } from './stage.js';

const UNBOUND_TARGET = '*';
const matchers = new WeakMap<ResolvedConfig, RouteMatcher[]>();

/** One place where an application has put a policy. It decides what each request gets there. */
export class Mount<Subject> {
  readonly #framework: Framework<Subject>;
  readonly #middleware: object;
  readonly #runtime: Runtime;
  readonly #options: PluginOptions;
  readonly #named: PipelineRef | undefined;
  #timeoutOnly: PipelineRef | undefined;

  constructor(framework: Framework<Subject>, middleware: object, nameOrOptions: string | PluginOptions | undefined) {
    this.#framework = framework;
    this.#middleware = middleware;
    this.#options = readPluginOptions(nameOrOptions);
    rejectUnknownOptions('The Express or Koa plugin', this.#options, ['policy', 'resilience', 'mapErrors']);
    this.#runtime = runtimeOf(this.#options.resilience ?? getDefaultResilience());
    if (this.#options.policy !== undefined) this.#named = this.#runtime.ref(this.#options.policy);
  }

  /** Runs `stage` under its policy. False when that policy covers the request already, and the stage was not run. */
  protect(subject: Subject, stage: Stage): boolean {
    const exchange = Exchange.of(this.#framework, subject);
    if (exchange.abandoned) {
      exchange.dropped();
      stage.finish({ kind: 'cancelled' }, false);
      return true;
    }
    let plan = this.#plan(exchange, subject, stage);
    for (const outer of exchange.guards) {
      if (outer.running && plan.policyName === undefined) return false;
      if (outer.plan.runtime !== plan.runtime || outer.plan.policyName !== plan.policyName) continue;
      if (outer.joinable && stage.repeatable) {
        outer.join(stage);
        return true;
      }
      if (outer.running || outer.interrupted || outer.holdsPermit) return false;
      plan = withoutRateLimit(plan);
    }
    for (const outer of exchange.guards) if (outer.plan.policyName === undefined) outer.stopTimeouts();
    new Guard(exchange, plan, stage).start();
    return true;
  }

  #plan(exchange: Exchange, subject: Subject, stage: Stage): Plan {
    const runtime = this.#runtime;
    const { mapErrors } = this.#options;
    const binding = this.#bindingOf(exchange.method, subject);
    const policyName = this.#options.policy ?? binding?.policy ?? (stage.repeatable ? 'default' : undefined);
    if (policyName === undefined) {
      this.#timeoutOnly ??= runtime.derive({ base: 'default', only: ['timeout'], origin: 'resilienceMiddleware' });
      return { runtime, pipeline: this.#timeoutOnly.pipeline, target: UNBOUND_TARGET, mapErrors, policyName };
    }
    const pipeline = this.#named?.pipeline ?? runtime.pipeline(policyName);
    const target =
      binding?.policy === policyName ? binding.pattern : this.#framework.targetOf(subject, this.#middleware);
    return { runtime, pipeline, target, mapErrors, policyName };
  }

  #bindingOf(method: string, subject: Subject): RouteBinding | undefined {
    const { config } = this.#runtime;
    if (config.routes.length === 0) return undefined;
    const match = matcherFor(config, this.#framework.strictnessOf(subject));
    const path = this.#framework.pathOf(subject);
    // Express 4 swallows a second slash after the prefix of a router, which must not be a way round a policy.
    return match(method, path) ?? (path.includes('//') ? match(method, path.replace(/\/{2,}/g, '/')) : undefined);
  }
}

/** Gives the default timeout back to a request that the policy which replaced it has passed on. False if none did. */
export function resumeDefaultTimeout({ guards }: Exchange, stage: Stage): boolean {
  const running = guards.filter((guard) => guard.running);
  const [replaced] = running;
  if (!replaced || running.some(({ plan }) => plan.policyName !== undefined)) return false;
  new Guard(replaced.exchange, replaced.plan, stage).start();
  return true;
}

function matcherFor(config: ResolvedConfig, strictness: Strictness): RouteMatcher {
  let compiled = matchers.get(config);
  if (!compiled) {
    compiled = [];
    matchers.set(config, compiled);
  }
  const variant = Number(strictness.letterCase) + 2 * Number(strictness.trailingSlash);
  compiled[variant] ??= compileRoutes(config.routes, strictness);
  return compiled[variant];
}

export function requireHandler(handler: unknown): void {
  if (typeof handler === 'function') return;
  throw new OpcodeError(
    'CONFIG_ERROR',
    `resilientHandler takes a function first, then a policy, but got ${typeof handler}.`,
  );
}
