import { setTimeout as pause } from 'node:timers/promises';

/** Asks until `isMet` holds, for what a server tells only when asked. `what` completes "waited for". */
export async function eventually(what: string | (() => string), seconds: number, isMet: () => unknown) {
  const deadline = Date.now() + seconds * 1000;
  while (!(await isMet())) {
    if (Date.now() > deadline)
      throw new Error(`Waited ${seconds.toFixed(0)} s for ${typeof what === 'string' ? what : what()}`);
    await pause(200);
  }
}

export const secondsSince = (time: number) => (Date.now() - time) / 1000;
