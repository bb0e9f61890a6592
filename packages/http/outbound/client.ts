import {
  getDefaultResilience,
  OpcodeError,
  type Pipeline,
  type PipelineRef,
  type PluginOptions,
  type ResolvedPolicy,
  type Runtime,
  rejectUnknownOptions,
  runtimeOf,
} from '../../core/index.js';
import type { OutboundRequest, RequestResilience } from './request.js';
import { matchUpstream } from './upstreams.js';

export type RequestChoice = Exclude<RequestResilience, string | false>;

const PLACE = 'A request\'s "resilience"';
const NO_CHOICE: RequestChoice = {};

/** What a wrapped client keeps between requests. */
export class OutboundClient {
  readonly runtime: Runtime;
  readonly #mapErrors: boolean | undefined;
  readonly #named: PipelineRef | undefined;

  /** `ownOptions` names those that only this plugin has. */
  constructor(plugin: string, options: PluginOptions & { beforeAttempt?: unknown }, ownOptions: string[] = []) {
    rejectUnknownOptions(plugin, options, ['policy', 'resilience', 'mapErrors', 'beforeAttempt', ...ownOptions]);
    const { policy, resilience, mapErrors, beforeAttempt } = options;
    if (beforeAttempt !== undefined && typeof beforeAttempt !== 'function') {
      throw new OpcodeError('CONFIG_ERROR', `${plugin}: beforeAttempt must be a function`);
    }
    this.runtime = runtimeOf(resilience ?? getDefaultResilience());
    this.#mapErrors = mapErrors;
    this.#named = policy === undefined ? undefined : this.runtime.ref(policy);
  }

  mapsErrors(policy: ResolvedPolicy): boolean {
    return this.#mapErrors ?? policy.mapErrors;
  }

  /** The request's own choice, else the client's, else the binding in `upstreams`, else `default`. */
  pipelineFor({ method, url }: Pick<OutboundRequest, 'method' | 'url'>, choice: RequestChoice): Pipeline {
    if (choice.policy !== undefined) return this.runtime.pipeline(choice.policy);
    if (this.#named) return this.#named.pipeline;
    const binding = url && matchUpstream(this.runtime.config.upstreams, method, url);
    return this.runtime.pipeline(binding?.policy ?? 'default');
  }
}

/** Reads a request's `resilience` option, other than `false`. A typo here could cost a duplicate, so none is let by. */
export function readChoice(option: unknown): RequestChoice {
  if (option === undefined) return NO_CHOICE;
  if (typeof option === 'string') return { policy: option };
  if (typeof option !== 'object' || option === null || Array.isArray(option)) {
    throw badChoice('must be the name of a policy, false, or { policy, idempotent }');
  }
  rejectUnknownOptions(PLACE, option, ['policy', 'idempotent']);
  const { policy, idempotent } = option as Record<string, unknown>;
  if (policy !== undefined && typeof policy !== 'string') throw badChoice('needs a name as its policy');
  if (idempotent !== undefined && typeof idempotent !== 'boolean') throw badChoice('needs true or false as idempotent');
  return { policy, idempotent };
}

function badChoice(problem: string): OpcodeError {
  return new OpcodeError('CONFIG_ERROR', `${PLACE} ${problem}`);
}
