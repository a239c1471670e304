import { setTimeout as pause } from 'node:timers/promises';

/** Asks until `isMet` holds, for what a server tells only when asked. `what` completes "waited for". */
export async function eventually(what: string | (() => string), seconds: number, isMet: () => unknown) {
  const began = Date.now();
  while (!(await isMet())) {
    if (secondsSince(began) > seconds)
      throw new Error(`Waited ${seconds.toFixed(0)} s for ${typeof what === 'string' ? what : what()}`);
    await pause(secondsSince(began) < 2 ? 200 : 500);
  }
}

export const secondsSince = (time: number) => (Date.now() - time) / 1000;
