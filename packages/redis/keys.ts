import { digest } from '../core/index.js';

/** Of the layout of keys, values and messages. Another layout takes another version, so that the two never meet. */
const FORMAT = 'v1';

/** Every name that we use in Redis. The breakers' keys share a hash tag, since one script changes them together. */
export class Keys {
  readonly check: string;
  readonly breakerStates: string;
  readonly breakerExpiries: string;
  readonly #root: string;

  constructor(prefix: string) {
    this.#root = `${prefix.endsWith(':') ? prefix : `${prefix}:`}${FORMAT}`;
    this.check = `${this.#root}:check`;
    this.breakerStates = `${this.#root}:{breakers}:states`;
    this.breakerExpiries = `${this.#root}:{breakers}:expiries`;
  }

  idempotency(key: string): string {
    return `${this.#root}:idempotency:${key}`;
  }

  rate(name: string, perMs: number, key: string): string {
    return `${this.#root}:rate:${digest(JSON.stringify([name, perMs, key]))}`;
  }

  probe(breaker: string): string {
    return `${this.#root}:{breakers}:probe:${digest(breaker)}`;
  }

  /** Channels know neither databases nor a client's `keyPrefix`, so the name carries both. */
  breakerChannel({ keyPrefix, db }: { keyPrefix?: string; db?: number }): string {
    return `${keyPrefix ?? ''}${this.#root}:breakers:${db ?? 0}`;
  }
}
