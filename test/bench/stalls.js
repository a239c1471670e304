// The longest time between two turns of the event loop, less what the benchmark's own loops have taken.

let lastTurnAt = 0;
let longestMs = 0;
let timer;

export function watchStalls() {
  [lastTurnAt, longestMs] = [performance.now(), 0];
  timer = setInterval(() => {
    longestMs = Math.max(longestMs, performance.now() - lastTurnAt);
    lastTurnAt = performance.now();
  }, 1);
}

/** Runs a loop of the caller's own. It cannot be cut short by the library, which has to return each handle at once. */
export function inCallersLoop(loop) {
  const startedAt = performance.now();
  const result = loop();
  lastTurnAt += performance.now() - startedAt;
  return result;
}

export async function longestStallMs() {
  await new Promise((resolve) => setTimeout(resolve, 5));
  clearInterval(timer);
  return longestMs;
}
