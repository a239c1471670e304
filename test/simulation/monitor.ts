import { NOTICE_BOUND_MS, SILENCE_BOUND_MS, WRONG_BOUND_MS } from './bounds.js';
import type { Simulation } from './simulation.js';

const TICK_MS = 2000;

/** Checks, all through a run, that no watch is `active` and wrong for too long, and that doubt is said. */
export class Monitor {
  #cutMs = 0;
  #cancel?: () => void;

  constructor(readonly simulation: Simulation) {}

  start() {
    this.#cancel = this.simulation.world.after(TICK_MS, () => {
      this.start();
      this.#tick();
    });
  }

  stop() {
    this.#cancel?.();
  }

  /** Something has happened that the stack cannot miss. Each watch that is `active` now has to leave that status. */
  expectDoubt(what: string) {
    const { world, observers, environment } = this.simulation;
    const before = observers.filter(({ handle }) => handle.status === 'active');
    const counts = before.map(({ statusChanges }) => statusChanges);
    const { suspends } = environment;
    world.after(NOTICE_BOUND_MS + 100, () => {
      if (environment.suspends !== suspends) return;
      // A list without members has nothing to be wrong about.
      const calm = before.find(
        ({ statusChanges, wanted }, index) => statusChanges === counts[index] && wanted?.size !== 0,
      );
      if (calm) this.simulation.violated(`${calm.resource.uri} stayed active through ${what}`);
    });
  }

  #tick() {
    const { server, environment, observers } = this.simulation;
    // A process that stands still can say nothing.
    if (environment.isSuspended) return;
    const isCut = !server.isUp || environment.blocked.down;
    this.#cutMs = isCut ? this.#cutMs + TICK_MS : 0;
    for (const observer of observers) {
      observer.age(TICK_MS, WRONG_BOUND_MS);
      const { handle, resource, wanted } = observer;
      // The last packet before the cut may have taken a few seconds to arrive.
      const isTooLong = Math.min(this.#cutMs, server.world.now - environment.heardAt) > SILENCE_BOUND_MS + 2 * TICK_MS;
      if (isTooLong && handle.status === 'active' && wanted?.size !== 0)
        this.simulation.violated(`${resource.uri} is active after ${this.#cutMs} ms without a server`);
    }
  }
}
