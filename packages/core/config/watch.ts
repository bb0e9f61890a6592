import { type FSWatcher, stat, statSync, unwatchFile, watch, watchFile } from 'node:fs';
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
  let settling: Timer | undefined;
  let isClosed = false;

  function settle(): void {
    stamp = stampOf(file);
    const content = contentOf(file);
    settling = afterInBackground(SETTLE_MS, () => {
      if (stampOf(file) !== stamp || contentOf(file) !== content) return settle();
      settling = undefined;
      if (content === reported) return;
      reported = content;
      onChange();
    });
  }

  function look(): void {
    if (!isClosed && !settling && stampOf(file) !== stamp) settle();
  }

  const watcher = watchDirectory(dirname(file), look);
  // Node polls outside the JavaScript timers, so a test that runs all its fake timers still comes to an end.
  watchFile(file, { persistent: false, interval: POLL_MS }, look);
  // The poll takes its first reading in the background, and would miss a change that came before it.
  stat(file, look);
  return {
    close(): void {
      isClosed = true;
      watcher?.close();
      unwatchFile(file, look);
      settling?.cancel();
    },
  };
}
