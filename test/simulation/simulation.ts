import { type ListWatch, publish, type Publication, UserAgent, watchList } from '@sipwatch/ua-core';
import { World } from '../support/world.js';
import { CLIENT, Environment } from './environment.js';
import { formats } from './formats.js';
import type { Mood } from './model-notifier.js';
import { ModelServer } from './model-server.js';
import { Observer } from './observer.js';
import { liveSources, type Resource, Source } from './truth.js';

/** After the last fault, everything has to be right within this long. docs/reliability.md derives it. */
export const REPAIR_BOUND_MS = 420_000;
/** Against a hostile notifier: requests for each subscription in ten minutes, challenges and unsubscribes included. */
const MOST_REQUESTS = 150;

const ignore = () => {};

/** One seeded life of the real stack: faults, then calm, then close. */
export class Simulation {
  readonly violations: string[] = [];
  readonly world: World;
  readonly server: ModelServer;
  readonly environment: Environment;
  /** How long the repair took. */
  repairMs = 0;
  observers: Observer[] = [];
  ua!: UserAgent;
  #publication?: Publication;
  #published = '';
  #revision = 0;
  /** Ends the faults that are in progress. */
  #endings: (() => unknown)[] = [];

  constructor(
    seed: number,
    readonly log: (line: string) => void = ignore,
  ) {
    this.world = new World(seed);
    this.server = new ModelServer(this.world, {
      auth: this.chance(0.5),
      gruu: this.chance(0.5),
      etags: this.chance(0.5),
      partials: this.chance(0.7),
      lists: this.chance(0.7),
      rate: this.pick(['grants', 'ignores', 'refuses'] as const),
      maxSeconds: this.pick([60, 300, 3600, 3600]),
      nonceMs: this.pick([45_000, 300_000]),
    });
    this.environment = new Environment(this.world, this.server, this.chance(0.5));
    this.server.notifier.onDelivered = (dialog, ...rest) =>
      this.observers.find(({ resource }) => resource === dialog.resource)?.delivered(dialog, ...rest);
    this.server.notifier.onEnded = (dialog) =>
      this.observers.find(({ resource }) => resource === dialog.resource)?.ended(dialog);
  }

  chance(probability: number) {
    return this.world.random() < probability;
  }

  pick<T>(items: readonly T[]) {
    return items[Math.floor(this.world.random() * items.length)];
  }

  async run() {
    await this.start();
    if (this.chance(0.1)) await this.#hostility(this.pick(['fails', 'ends', 'forgets', 'garbles'] as const));
    else await this.#faults();
    await this.settle();
    await this.close();
    return this;
  }

  async start() {
    await this.server.start();
    const server = `sip:pbx.test:5060;transport=${this.pick(['udp', 'udp', 'tcp'])}`;
    this.log(`${server}, NAT ${this.environment.hasNat}, ${JSON.stringify(this.server.traits)}`);
    const endpoint = await this.environment.endpoint();
    this.ua = await this.world.finish(
      UserAgent.start({ uri: 'sip:alice@example.com', password: 'secret', server, endpoint }),
    );
    this.#published = 'first';
    this.#publication = await this.world.finish(
      publish(this.ua, { event: 'presence', contentType: 'text/plain', body: this.#published }),
    );
    for (let count = this.pick([1, 2, 3, 4]); count > 0; count--) this.openWatch();
  }

  openWatch() {
    const format = this.pick(Object.values(formats));
    const add = (more?: Partial<Resource>) => {
      const resource = {
        uri: `sip:r${++this.#revision}@example.com`,
        format,
        sources: [new Source(0, format.items, this.#revision)],
        ...more,
      };
      this.server.notifier.resources.set(resource.uri, resource);
      return resource;
    };
    const options = { rate: this.chance(0.2) ? { minIntervalSeconds: 2 } : undefined };
    const hasList = this.observers.some(({ resource, isClosed }) => resource.members && !isClosed);
    const resource = add({ members: !hasList && this.chance(0.3) ? [add(), add(), add()] : undefined });
    const wanted =
      resource.members && (!this.server.traits.lists || this.chance(0.5))
        ? new Set(resource.members.slice(0, 2))
        : undefined;
    if (!resource.members && format.eventPackage.forks === 'merge' && this.chance(0.6))
      resource.sources.push(new Source(1, format.items, ++this.#revision));
    const handle = resource.members
      ? watchList(this.ua, format.eventPackage, {
          ...options,
          uri: resource.uri,
          members: wanted && [...wanted].map(({ uri }) => uri),
        })
      : format.open(this.ua, resource.uri, options);
    const observer = new Observer(handle, resource, this.server.notifier, (what) => this.#violated(what));
    observer.wanted = wanted;
    this.observers.push(observer);
    this.log(`watching ${resource.uri}: ${format.eventPackage.name}${resource.members ? ' list' : ''}`);
    (handle as ListWatch<unknown>).on('status', (status, cause) =>
      this.log(`${resource.uri} is ${status}${cause ? `: ${cause.message}` : ''}`),
    );
  }

  changeTruth() {
    const { resource: watched } = this.pick(this.observers);
    const resource = watched.members ? this.pick(watched.members) : watched;
    const source = this.pick(liveSources(resource));
    for (let count = this.pick([1, 1, 3]); count > 0; count--) {
      source.change(Math.floor(this.world.random() * resource.format.items), ++this.#revision);
      this.server.notifier.changed(resource);
    }
  }

  /** One step of the application's. */
  act() {
    const observer = this.pick(this.observers);
    const { handle, resource, wanted } = observer;
    const actions: Record<string, () => unknown> = {
      refresh: () => handle.refresh().catch(ignore),
      pause: () => handle.pause(),
      resume: () => handle.resume(),
      setRate: () => handle.setRate(this.chance(0.5) ? { minIntervalSeconds: 3 } : undefined),
      publish: () => this.#publication!.update((this.#published = `r${++this.#revision}`)).catch(ignore),
      replace: () => {
        observer.isClosed = true;
        this.observers = this.observers.filter((other) => other !== observer);
        void handle.close();
        this.openWatch();
      },
      edit: () => {
        if (!wanted) return;
        const member = this.pick(resource.members!);
        if (wanted.delete(member)) (handle as ListWatch<unknown>).remove(member.uri);
        else (handle as ListWatch<unknown>).add((wanted.add(member), member.uri));
      },
    };
    this.#perform(actions, resource.uri);
  }

  /** Lets the model forget closed watches and old states, so that in a long run only the stack can grow. */
  forgetHistory() {
    const { resources, newest, sentOrder } = this.server.notifier;
    sentOrder.clear();
    const watched = new Set(this.observers.flatMap(({ resource }) => [resource, ...(resource.members ?? [])]));
    for (const resource of resources.values()) {
      if (watched.has(resource)) continue;
      resources.delete(resource.uri);
      newest.delete(resource);
    }
    this.server.forgetExpired();
  }

  /** Waits for everything to be right, and then for it to follow a change of each resource. */
  async settle() {
    const { world, server } = this;
    for (const { handle } of this.observers) void handle.resume();
    const calmAt = world.now;
    let rightAt = Infinity;
    while (world.now < rightAt + 10_000) {
      const fault = this.#fault();
      if (fault && world.now - calmAt > REPAIR_BOUND_MS) return this.#violated(`not repaired: ${fault}`);
      if (fault) rightAt = Infinity;
      else if (rightAt === Infinity) {
        rightAt = world.now;
        for (const resource of server.notifier.resources.values()) {
          for (const source of resource.members ? [] : liveSources(resource)) source.change(0, ++this.#revision);
          server.notifier.changed(resource);
        }
      }
      await world.advance(5000);
    }
    this.repairMs = rightAt - calmAt;
  }

  async close() {
    const { world, server } = this;
    // By now no request of the troubled time is still in flight, so whatever is renewed from here on is in use.
    await world.advance(35_000);
    const since = world.now;
    await world.finish(Promise.all(this.observers.map(({ handle }) => handle.refresh().catch(ignore))));
    // Whatever replaces a subscription now has to take its other forks along.
    const inUse = [...server.notifier.dialogs.values()].filter(({ renewedAt }) => renewedAt >= since);
    if (inUse.length > 0) server.notifier.terminate(this.pick(inUse), 'timeout');
    await world.advance(1000);
    await world.finish(this.#publication!.update('last').catch(ignore));
    for (const observer of this.observers) observer.isClosed = true;
    await world.finish(this.ua.endpoint.close(), 6000);
    await world.advance(10);
    const left = [...server.notifier.dialogs.values(), ...server.publications.values()].filter(
      ({ renewedAt }) => renewedAt >= since,
    );
    if (left.length > 0 || server.liveBinding)
      this.#violated(`close left ${left.length} leases and the binding ${server.liveBinding?.contact}`);
    if (world.handlesOf(CLIENT) > 0) this.#violated(`close left ${world.handlesOf(CLIENT)} timers or sockets`);
  }

  #violated(what: string) {
    this.log(`VIOLATION ${what}`);
    this.violations.push(`at ${Math.round(this.world.now)} ms, ${what}`);
  }

  #perform(actions: Record<string, () => unknown>, subject = '') {
    const name = this.pick(Object.keys(actions));
    this.log(`${name} ${subject}`);
    actions[name]();
  }

  #fault() {
    const { ua, server, world } = this;
    if (ua.status !== 'registered' || ua.binding?.contact !== server.liveBinding?.contact)
      return `the registration is ${ua.status}, at ${server.liveBinding?.contact}`;
    const isHeld = [...server.publications.values()].some(
      ({ body, expiresAt }) => body === this.#published && expiresAt > world.now,
    );
    if (this.#publication!.status !== 'active' || !isHeld)
      return `the publication is ${this.#publication!.status}, and held: ${isHeld}`;
    return this.observers.map((observer) => observer.fault()).find(Boolean);
  }

  async #faults() {
    const { world, environment } = this;
    const weather = () =>
      Object.assign(environment, {
        loss: this.pick([0, 0.1, 0.3]),
        duplication: this.pick([0, 0.2]),
        jitterMs: this.pick([0, 100, 3000]),
      });
    weather();
    for (let steps = 40; steps > 0; steps--) {
      await world.advance(this.pick([1, 5, 300, 2000, 12_000]) * world.random());
      if (this.chance(0.6)) this.changeTruth();
      if (this.chance(0.25) && !environment.isSuspended) this.act();
      if (this.chance(0.2)) this.#inject(weather);
    }
    this.log('calm');
    for (const end of this.#endings.splice(0)) end();
    environment.heal();
  }

  /** Runs `end` after a while, or when the faults stop. */
  #lasting(end: () => unknown) {
    const once = () => {
      this.#endings = this.#endings.filter((other) => other !== once);
      cancel();
      end();
    };
    const cancel = this.world.after(this.pick([500, 8000, 45_000, 120_000]), once);
    this.#endings.push(once);
  }

  #inject(weather: () => unknown) {
    const { world, server, environment } = this;
    const { notifier } = server;
    const { resource } = this.pick(this.observers);
    const canFork = !resource.members && resource.format.eventPackage.forks === 'merge';
    const restart = (silently: boolean) => {
      if (!server.isUp) return;
      server.stop(silently);
      this.#lasting(() => server.start());
    };
    this.#perform({
      weather,
      partition: () => {
        environment.block(
          ...this.pick([
            [true, true],
            [true, false],
            [false, true],
          ] as [boolean, boolean][]),
        );
        this.#lasting(() => environment.block(false, false));
      },
      reset: () => server.transport.resetConnections(this.chance(0.3)),
      silentRestart: () => restart(this.chance(0.5)),
      announcedRestart: () => {
        for (const dialog of notifier.dialogs.values())
          notifier.terminate(dialog, this.pick(['deactivated', 'probation;retry-after=10']));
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
        environment.suspend(true);
        this.#lasting(() => environment.suspend(false));
      },
      forkComes: () => {
        if (!canFork || resource.sources.length > 3) return;
        resource.sources.push(new Source(resource.sources.length, resource.format.items, ++this.#revision));
        notifier.join(resource, resource.sources.at(-1)!);
      },
      forkGoes: () => {
        if (liveSources(resource).length < 2) return;
        const source = Object.assign(this.pick(liveSources(resource)), { isGone: true });
        const reason = this.pick(['noresource', 'timeout', undefined]);
        for (const dialog of notifier.dialogs.values()) {
          if (dialog.source === source && reason) notifier.terminate(dialog, reason);
          else if (dialog.source === source) notifier.dialogs.delete(dialog.key);
        }
      },
    });
  }

  async #hostility(mood: Mood) {
    const { server, world } = this;
    this.log(`the notifier ${mood}`);
    server.notifier.mood = mood;
    const before = server.transport.count;
    await world.advance(600_000);
    const subscriptions = this.observers.reduce(
      (sum, { resource }) => sum + (resource.members?.length ?? resource.sources.length),
      0,
    );
    const sent = server.transport.count - before;
    // One share is for the registration, the publication and the keep-alives.
    if (sent > MOST_REQUESTS * (subscriptions + 1))
      this.#violated(`${sent} requests for ${subscriptions} subscriptions, when the notifier ${mood}`);
    server.notifier.mood = 'fair';
  }
}
