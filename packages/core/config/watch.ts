import { type FSWatcher, statSync, watch } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { afterInBackground, type Timer } from '../time/clock.js';
import { readBounded } from './source/read-text.js';

/** How long the content must stay the same before it counts as saved. */
const SETTLE_MS = 150;
/** Catches what the directory's events miss: network drives, a link's target, a directory that was replaced. */
const POLL_MS = 1000;

/** Follows links, so that it changes when a link anywhere on the path is pointed elsewhere. */
function stampOf(file: string): string {
  try {
    const { ino, size, mtimeMs, ctimeMs } = statSync(file);
    return `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
  } catch {
    return '';
  }
}

function contentOf(file: string): string | undefined {
  try {
    return readBounded(file).toString('latin1');
  } catch {
    return undefined;
  }
}

/** Watches the directory, because a watch on the file would stay with the old one after a save by rename. */
function watchDirectory(directory: string, onEvent: () => void): FSWatcher | undefined {
  try {
    const watcher = watch(directory, { persistent: false }, onEvent);
    return watcher.on('error', () => watcher.close());
  } catch {
    // Out of watches, or not supported here: polling still works.
    return undefined;
  }
}

/**
 * Calls `onChange`, which must not throw, each time the file has come to rest with other content, or has gone.
 * It never keeps the process alive.
 */
export function watchConfigFile(path: string, onChange: () => void): { close(): void } {
  const file = resolve(path);
  let stamp = stampOf(file);
  let reported = contentOf(file);
  let timer: Timer = afterInBackground(POLL_MS, poll);
  let isSettling = false;

  function schedule(delayMs: number, callback: () => void): void {
    timer.cancel();
    timer = afterInBackground(delayMs, callback);
  }

  function poll(): void {
    if (stampOf(file) === stamp) schedule(POLL_MS, poll);
    else settle();
  }

  function settle(): void {
    isSettling = true;
    stamp = stampOf(file);
    const content = contentOf(file);
    schedule(SETTLE_MS, () => {
      if (stampOf(file) !== stamp || contentOf(file) !== content) return settle();
      isSettling = false;
      schedule(POLL_MS, poll);
      if (content === reported) return;
      reported = content;
      onChange();
    });
  }

  const watcher = watchDirectory(dirname(file), () => {
    if (!isSettling) poll();
  });
  return {
    close(): void {
      watcher?.close();
      timer.cancel();
    },
  };
}
