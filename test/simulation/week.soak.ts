import { getHeapCodeStatistics } from 'node:v8';
import { expect, test } from 'vitest';
import { writeResourceList } from '@sipwatch/ua-core/internal';
import { Simulation } from './simulation.js';

const DAY_MINUTES = 24 * 60;

/** Without compiled code, which V8 goes on making for days of simulated time. */
function heapKilobytes() {
  globalThis.gc!();
  globalThis.gc!();
  const code = getHeapCodeStatistics();
  return Math.round(
    (process.memoryUsage().heapUsed - code.code_and_metadata_size - code.bytecode_and_metadata_size) / 1000,
  );
}

test.each([1, 2, 3])(
  'a simulated week of refreshes and churn leaves the heap flat, with seed %i',
  { timeout: 600_000 },
  async (seed) => {
    await writeResourceList([]);
    const simulation = new Simulation(seed);
    const { world, server } = simulation;
    await simulation.start();
    for (let count = 0; count < 4; count++) simulation.openWatch();
    const heaps: number[] = [];
    for (let minute = 1; minute <= 7 * DAY_MINUTES; minute++) {
      simulation.changeTruth();
      simulation.act();
      if (minute % 360 === 180) {
        server.stop(false);
        await server.start();
      }
      await world.advance(60_000);
      if (minute % 60 === 0) simulation.forgetHistory();
      if (minute % DAY_MINUTES === 0) heaps.push(heapKilobytes());
    }
    await simulation.settle();
    await simulation.close();
    console.log(`  seed ${seed}: the heap was ${heaps.join(', ')} KB at the end of each day`);
    expect(simulation.violations).toEqual([]);
    // The first days are warm-up. A leak of 100 bytes a request would show as 2 MB.
    expect(heaps[6] - heaps[2]).toBeLessThan(400);
  },
);
