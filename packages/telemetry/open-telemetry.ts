import type * as Api from '@opentelemetry/api';
import { type Metrics, type Resilience, rejectUnknownOptions, requireOptional, runtimeOf } from '../core/index.js';
import { attributesOf } from './attributes.js';
import { CALL_DURATION, DURATION_BUCKETS, INSTRUMENTS, NAMESPACE, read } from './instruments.js';
import { addSpanEvents } from './span-events.js';

/**
 * @example
 * openTelemetry(resilience, { meterProvider: new MeterProvider({ readers }) });
 */
export interface OpenTelemetryOptions {
  /** By default the global one, which must be registered first. */
  meterProvider?: { getMeter(name: string): unknown };
}

/**
 * Reports the instance's metrics to OpenTelemetry, and adds retries, timeouts, fallbacks and rejections as events to
 * the span that is active around each call. Returns a function that stops both.
 *
 * @example
 * sdk.start();
 * openTelemetry(resilience);
 */
export function openTelemetry(resilience: Resilience, options: OpenTelemetryOptions = {}): () => void {
  rejectUnknownOptions('openTelemetry()', options, ['meterProvider']);
  const api = requireOptional<typeof Api>('@opentelemetry/api', 'openTelemetry()');
  const { metrics, events } = runtimeOf(resilience);
  const meter = (options.meterProvider ?? api.metrics).getMeter('opcode-resilience') as Api.Meter;
  const stops = [observeInstruments(meter, metrics), recordDurations(meter, metrics), addSpanEvents(events, api.trace)];
  return () => {
    for (const stop of stops) stop();
  };
}

function observeInstruments(meter: Api.Meter, metrics: Metrics): () => void {
  const pairs = INSTRUMENTS.map((instrument) => {
    const create = instrument.kind === 'counter' ? 'createObservableCounter' : 'createObservableUpDownCounter';
    const { name, help, unit } = instrument;
    return { instrument, observable: meter[create](`${NAMESPACE}.${name}`, { description: help, unit }) };
  });
  const collect = (result: Api.BatchObservableResult): void => {
    const reading = read(metrics);
    for (const { instrument, observable } of pairs) {
      for (const [labels, value] of instrument.samples(reading))
        result.observe(observable, value, attributesOf(labels));
    }
  };
  const observables = pairs.map(({ observable }) => observable);
  meter.addBatchObservableCallback(collect, observables);
  return () => meter.removeBatchObservableCallback(collect, observables);
}

function recordDurations(meter: Api.Meter, metrics: Metrics): () => void {
  const histogram = meter.createHistogram(`${NAMESPACE}.${CALL_DURATION.name}`, {
    description: CALL_DURATION.help,
    unit: CALL_DURATION.unit,
    advice: { explicitBucketBoundaries: DURATION_BUCKETS },
  });
  return metrics.observe(({ policy, target }, durationMs) => {
    histogram.record(durationMs / 1000, attributesOf({ policy, target }));
  });
}
