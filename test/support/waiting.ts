interface Listenable {
  on(event: never, listener: () => void): unknown;
  off(event: never, listener: () => void): unknown;
}

/** Resolves once `isMet` holds, checking now and after each of `events`. The test's own timeout bounds it. */
export function until(source: Listenable, isMet: () => unknown, events = ['change', 'status']) {
  return new Promise<void>((resolve) => {
    const check = () => {
      if (!isMet()) return;
      for (const event of events) source.off(event as never, check);
      resolve();
    };
    for (const event of events) source.on(event as never, check);
    check();
  });
}

/** Collects the arguments of every `event` from now on. */
export function record<Args extends unknown[] = unknown[]>(source: Listenable, event: string) {
  const calls: Args[] = [];
  source.on(event as never, ((...args: Args) => void calls.push(args)) as never);
  return calls;
}
