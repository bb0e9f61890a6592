import { expect, test } from 'vitest';
import { MAX_TARGETS, StateTable } from './state-table.js';

/** A target's name says what state it has. */
function createGroup() {
  return new StateTable().group('test', (target) => ({
    idle: target.startsWith('idle'),
    refusing: target.startsWith('open'),
    pinned: target.startsWith('forced'),
  }));
}

const kept = (group, kind) => [...group.slots.keys()].filter((target) => target.startsWith(kind)).length;

test('a full table forgets idle states first, then busy ones, and open breakers last', () => {
  const group = createGroup();
  const kinds = ['open', 'busy', 'idle', 'forced'];
  for (let index = 0; index < MAX_TARGETS; index++) group.get(`${kinds[index % 4]} ${index}`);

  for (let index = 0; index < 2000; index++) group.get(`open again ${index}`);
  expect(kinds.map((kind) => kept(group, kind))).toEqual([4500, 2500, 500, 2500]);

  for (let index = 0; index < 2000; index++) group.get(`open once more ${index}`);
  expect(kinds.map((kind) => kept(group, kind))).toEqual([6500, 1000, 0, 2500]);
});

test('states that are all busy make way in turn, so that none from long ago holds its slot for ever', () => {
  const group = createGroup();
  for (let index = 0; index < MAX_TARGETS; index++) group.get(`busy before ${index}`);
  for (let index = 0; index < MAX_TARGETS; index++) group.get(`busy now ${index}`);
  expect(kept(group, 'busy now')).toBe(MAX_TARGETS);
});
