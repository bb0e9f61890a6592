import Anthropic from '@anthropic-ai/sdk';
import { DynamoDBClient, PutItemCommand } from '@aws-sdk/client-dynamodb';
import OpenAI from 'openai';
import Stripe from 'stripe';

// One write through each vendor's SDK, to the given address only. `retries` left out means none.

export interface SdkOptions {
  fetch?: typeof fetch;
  retries?: number | 'default';
  timeout?: number;
  signal?: AbortSignal;
  stream?: boolean;
}

const unlessDefault = (retries: SdkOptions['retries'] = 0) => (retries === 'default' ? undefined : retries);

export function openai(baseURL: string, { fetch, retries, timeout, signal, stream }: SdkOptions = {}) {
  const client = new OpenAI({ apiKey: 'test', baseURL, fetch, timeout, maxRetries: unlessDefault(retries) });
  return client.chat.completions.create({ model: 'test', messages: [], stream }, { signal });
}

export function anthropic(baseURL: string, { fetch, retries, timeout, signal, stream }: SdkOptions = {}) {
  const client = new Anthropic({
    apiKey: 'test',
    openTelemetry: false,
    baseURL,
    fetch,
    timeout,
    maxRetries: unlessDefault(retries),
  });
  return client.messages.create({ model: 'test', max_tokens: 1, messages: [], stream }, { signal });
}

export function stripeClient(url: string, { fetch, retries, timeout }: SdkOptions = {}) {
  const { hostname: host, port } = new URL(url);
  return new Stripe('sk_test_none', {
    host,
    port,
    protocol: 'http',
    telemetry: false,
    timeout,
    maxNetworkRetries: unlessDefault(retries),
    httpClient: fetch && Stripe.createFetchHttpClient(fetch),
  });
}

export const stripe = (url: string, options?: SdkOptions) =>
  stripeClient(url, options).paymentIntents.create({ amount: 100, currency: 'usd' });

export function aws(endpoint: string, { timeout, signal }: SdkOptions = {}) {
  const client = new DynamoDBClient({
    endpoint,
    region: 'us-east-1',
    defaultsMode: 'standard',
    credentials: { accessKeyId: 'test', secretAccessKey: 'test' },
    maxAttempts: 1,
    requestHandler: { requestTimeout: timeout, throwOnRequestTimeout: true },
  });
  const command = new PutItemCommand({ TableName: 'test', Item: {} });
  return client.send(command, { abortSignal: signal }).finally(() => client.destroy());
}
