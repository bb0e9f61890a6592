import { get } from './api.js';
import { words } from './format.js';

const POLL_MS = 1000;
const TONES = { failed: 'bad', suspended: 'warn', partial: 'warn' };

/** By run id, the latest operation. An earlier one stops reporting, since the result is no longer its own. */
const latestOperations = new Map();

/** The server answers as soon as an operation is applied. Its result comes when the work that it began is over. */
export async function reportResult(started, tell) {
  const { id } = started;
  latestOperations.set(id, started);
  let run = started;
  if (isBusy(run)) tell('started', 'accent');
  while (isBusy(run)) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    // A server that is away may come back with the run; the page already says that it is not live.
    run = await get('run', { id }).catch((error) => (error.code === 'NOT_FOUND' ? undefined : run));
    if (latestOperations.get(id) !== started) return;
  }
  latestOperations.delete(id);
  tell(...resultOf(run));
}

/** A run that waits for a decision may have other steps at work. */
const isBusy = (run) => run?.status === 'running' || run?.steps.some(({ status }) => status === 'running');

function resultOf(run) {
  if (!run) return ['the run no longer exists, so its result is unknown', 'bad'];
  const { status, error, steps } = run;
  if (status === 'failed') return [`the run failed. ${error?.message ?? ''}`, TONES.failed];
  const result = `the run is ${words(status)}`;
  const stuck = steps.find(({ compensation }) => compensation?.status === 'failed');
  if (stuck) return [`${result}, but step “${stuck.id}” could not be undone`, TONES.failed];
  const failed = status === 'waiting' && steps.find((step) => step.status === 'failed' && !step.handledBy);
  if (failed) return [`${result}, but step “${failed.id}” failed`, TONES.failed];
  return [result, TONES[status] ?? 'good'];
}
