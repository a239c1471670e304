import type { Mood } from './model-notifier.js';
import type { Simulation } from './simulation.js';
import { liveSources, Source } from './truth.js';

/** Against a hostile notifier: requests for each subscription in ten minutes, challenges and unsubscribes included. */
const MAX_REQUESTS = 150;

/** Many faults at once, on a bad network, under an application that does not keep still. */
export class Storm {
  /** Ends the faults that are in progress. */
  #endings: (() => unknown)[] = [];

  constructor(readonly simulation: Simulation) {}

  async run() {
    const { simulation } = this;
    const { world, environment } = simulation;
    this.#weather();
    for (let steps = 40; steps > 0; steps--) {
      await world.advance(simulation.pick([1, 5, 300, 2000, 12_000]) * world.random());
      if (simulation.chance(0.6)) simulation.changeTruth();
      if (simulation.chance(0.25) && !environment.isSuspended) simulation.act();
      if (simulation.chance(0.25)) this.#inject();
    }
    simulation.log('calm');
    for (const end of this.#endings.splice(0)) end();
    environment.heal();
  }

  #weather() {
    const { simulation } = this;
    Object.assign(simulation.environment, {
      loss: simulation.pick([0, 0.1, 0.3]),
      duplication: simulation.pick([0, 0.2]),
      jitterMs: simulation.pick([0, 100, 3000]),
    });
  }

  /** Runs `end` after a while, or when the faults stop. */
  #lasting(end: () => unknown) {
    const once = () => {
      this.#endings = this.#endings.filter((other) => other !== once);
      cancel();
      end();
    };
    const cancel = this.simulation.world.after(this.simulation.pick([500, 8000, 45_000, 120_000]), once);
    this.#endings.push(once);
  }

  #inject() {
    const { simulation } = this;
    const { world, server, environment, monitor } = simulation;
    const { notifier } = server;
    const { resource, wanted } = simulation.pick(simulation.observers);
    const canFork = !resource.members && resource.format.eventPackage.forks === 'merge';
    const restart = (silently: boolean) => {
      if (!server.isUp) return;
      server.stop(silently);
      this.#lasting(() => server.start());
    };
    simulation.perform({
      weather: () => this.#weather(),
      partition: () => {
        const [up, down] = simulation.pick([
          [true, true],
          [true, false],
          [false, true],
        ]);
        environment.block(up, down);
        this.#lasting(() => environment.block(false, false));
      },
      reset: () => {
        const silently = simulation.chance(0.3);
        if (!silently && simulation.transport === 'tcp' && server.transport.hasLiveConnection)
          monitor.expectDoubt('a closed connection');
        server.transport.resetConnections(silently);
      },
      silentRestart: () => restart(simulation.chance(0.5)),
      announcedRestart: () => {
        for (const dialog of notifier.dialogs.values())
          notifier.terminate(dialog, simulation.pick(['deactivated', 'probation;retry-after=10']));
        restart(false);
      },
      dnsChange: () => {
        if (server.isUp) server.address = server.address === '10.0.0.1' ? '10.0.0.3' : '10.0.0.1';
        restart(true);
      },
      dnsFailure: () => {
        environment.dnsFails = true;
        this.#lasting(() => (environment.dnsFails = false));
      },
      rebind: () => environment.rebind(),
      overload: () => {
        server.overloadedUntil = world.now + 20_000;
        this.#endings.push(() => (server.overloadedUntil = 0));
      },
      suspend: () => {
        if (environment.isSuspended) return;
        const since = world.now;
        environment.suspend(true);
        this.#lasting(() => {
          environment.suspend(false);
          if (world.now - since > 16_000) monitor.expectDoubt('a suspend');
        });
      },
      forkComes: () => {
        if (!canFork || resource.sources.length > 3) return;
        resource.sources.push(new Source(resource.sources.length, resource.format.items, simulation.nextRevision()));
        notifier.join(resource, resource.sources.at(-1)!);
      },
      forkGoes: () => {
        if (liveSources(resource).length < 2) return;
        const source = Object.assign(simulation.pick(liveSources(resource)), { isGone: true });
        const reason = simulation.pick(['noresource', 'timeout', undefined]);
        for (const dialog of notifier.dialogs.values()) {
          if (dialog.source === source && reason) notifier.terminate(dialog, reason);
          else if (dialog.source === source) notifier.dialogs.delete(dialog.key);
        }
      },
      dialogDropped: () => {
        const dialog = simulation.pick([...notifier.dialogs.values()].filter((one) => one.resource === resource));
        if (dialog) notifier.dialogs.delete(dialog.key);
      },
      bindingLost: () => (server.binding = undefined),
      memberRemoved: () => {
        if (!wanted && resource.members && resource.members.length > 1)
          notifier.removeMember(resource, simulation.pick(resource.members));
      },
      consentWithdrawn: () => {
        if (resource.members || resource.isPending) return;
        notifier.setPending(resource, true);
        this.#lasting(() => notifier.setPending(resource, false));
      },
    });
  }
}

/** Ten minutes of a notifier that always fails, ends, forgets or garbles. */
export async function hostility(simulation: Simulation, mood: Mood) {
  const { server, world, observers } = simulation;
  simulation.log(`the notifier ${mood}`);
  server.notifier.mood = mood;
  const before = server.transport.count;
  await world.advance(600_000);
  const subscriptions = observers.reduce(
    (sum, { resource }) => sum + (resource.members?.length ?? resource.sources.length),
    0,
  );
  const sent = server.transport.count - before;
  // One share is for the registration, the publication and the keep-alives.
  if (sent > MAX_REQUESTS * (subscriptions + 1))
    simulation.violated(`${sent} requests for ${subscriptions} subscriptions, when the notifier ${mood}`);
  server.notifier.mood = 'fair';
}
