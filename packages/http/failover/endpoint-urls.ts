import { type FailoverSettings, parseEndpoint } from '../../core/index.js';

interface Base {
  readonly endpoint: string;
  readonly origin: string;
  readonly basePath: string;
}

/** `URL` has resolved the plain ones. A server that decodes first, or drops `;x`, would take these for `..` too. */
const HIDDEN_PARENT = /(?:\/|%2f|%5c)(?:\.|%2e){2}(?:$|\/|%2f|%5c|;|%3b)/i;

const known = new WeakMap<FailoverSettings, EndpointUrls | undefined>();

/** Translates URLs between the endpoints of one policy. */
export class EndpointUrls {
  readonly spansOrigins: boolean;
  /** Longest path first, so that an endpoint inside another one gets its own requests. */
  readonly #bases: readonly Base[];

  /** Absent unless every endpoint is a URL. */
  static of(settings: FailoverSettings): EndpointUrls | undefined {
    if (known.has(settings)) return known.get(settings);
    const bases = settings.endpoints.flatMap((endpoint) => {
      const url = parseEndpoint(endpoint);
      return url ? [{ endpoint, ...url }] : [];
    });
    known.set(settings, bases.length === settings.endpoints.length ? new EndpointUrls(bases) : undefined);
    return known.get(settings);
  }

  private constructor(bases: readonly Base[]) {
    this.spansOrigins = new Set(bases.map(({ origin }) => origin)).size > 1;
    this.#bases = bases.toSorted((a, b) => b.basePath.length - a.basePath.length);
  }

  /** The endpoint that a URL lies under, unless its path could climb out of another endpoint's base path. */
  endpointOf({ origin, pathname }: URL): string | undefined {
    const base = this.#bases.find((each) => each.origin === origin && `${pathname}/`.startsWith(`${each.basePath}/`));
    return base && !HIDDEN_PARENT.test(pathname.slice(base.basePath.length)) ? base.endpoint : undefined;
  }

  /** The same URL under another endpoint, without its user name and password. */
  translate({ pathname, search, hash }: URL, from: string, to: string): URL {
    const { origin, basePath } = this.#baseOf(to);
    // Joined as text: resolved against the endpoint, a path that begins with two slashes would name another host.
    return new URL(origin + basePath + pathname.slice(this.#baseOf(from).basePath.length) + search + hash);
  }

  #baseOf(endpoint: string): Base {
    return this.#bases.find((base) => base.endpoint === endpoint) as Base;
  }
}
