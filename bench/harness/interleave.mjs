import { withWorkers } from './processes.mjs';

/**
 * Measures contenders in turns, so that a slow spell of the machine falls on all of them. Two processes of one program
 * can be compiled differently, so each generation starts new ones. Sample n of every contender is from the same round.
 */
export async function interleave(names, { generations, rounds, start, measure, verify }) {
  const samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let generation = 0; generation < generations; generation++) {
    await withWorkers(async (startWorker) => {
      const contenders = {};
      for (const name of inTurn(names, generation)) contenders[name] = await start(startWorker, name);
      for (let round = 0; round < rounds; round++) {
        for (const name of inTurn(names, generation * rounds + round)) {
          samples[name].push(await measure(contenders[name], name));
        }
      }
      // Last, so that the failures that it provokes do not change how the measured code is compiled.
      if (verify) for (const name of names) await verify(contenders[name], name);
    });
  }
  return samples;
}

/** Rotates and mirrors, so that nobody is always first or always follows the same neighbour. */
function inTurn(names, turn) {
  const shift = Math.floor(turn / 2) % names.length;
  const rotated = [...names.slice(shift), ...names.slice(0, shift)];
  return turn % 2 === 0 ? rotated : rotated.reverse();
}
