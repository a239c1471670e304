import { watchMailbox } from '@sipwatch/mwi-client';
import { type ListWatch, publish, type Publication, UserAgent, type Watch, watchList } from '@sipwatch/ua-core';
import { World } from '../support/world.js';
import { REPAIR_BOUND_MS } from './bounds.js';
import { CLIENT, Environment } from './environment.js';
import { type Format, formats } from './formats.js';
import { health, incident } from './incidents.js';
import type { ModelDialog } from './model-notifier.js';
import { ModelServer } from './model-server.js';
import { Monitor } from './monitor.js';
import { Observer } from './observer.js';
import { hostility, Storm } from './storm.js';
import { chance, drawTraits, pick } from './traits.js';
import { liveSources, type Resource, Source } from './truth.js';

const MOODS = ['fails', 'ends', 'forgets', 'garbles'] as const;
const ignore = () => {};

/** One seeded life of the real stack: faults, then calm, then close. */
export class Simulation {
  readonly violations: string[] = [];
  readonly world: World;
  readonly server: ModelServer;
  readonly environment: Environment;
  readonly monitor = new Monitor(this);
  transport = 'udp';
  /** How long the repair took. */
  repairMs = 0;
  observers: Observer[] = [];
  ua!: UserAgent;
  #publication?: Publication;
  #published = '';
  #revision = 0;

  constructor(
    seed: number,
    readonly log: (line: string) => void = ignore,
  ) {
    this.world = new World(seed);
    this.server = new ModelServer(this.world, drawTraits(this.world));
    this.environment = new Environment(this.world, this.server, this.chance(0.5));
    this.server.notifier.onDelivered = (dialog, ...rest) =>
      this.observers.find(({ resource }) => resource === dialog.resource)?.delivered(dialog, ...rest);
    this.server.notifier.onEnded = (dialog) =>
      this.observers.find(({ resource }) => resource === dialog.resource)?.ended(dialog);
  }

  chance(probability: number) {
    return chance(this.world, probability);
  }

  pick<T>(items: readonly T[]) {
    return pick(this.world, items);
  }

  nextRevision() {
    return ++this.#revision;
  }

  async run() {
    const kind = this.world.random();
    const isCrowd = this.chance(0.04);
    await this.start();
    this.monitor.start();
    if (kind < 0.55) await this.#busy(isCrowd, () => new Storm(this).run());
    else if (kind < 0.62) await this.#busy(false, () => hostility(this, this.pick(MOODS)));
    else await this.#steady(isCrowd, () => (kind < 0.9 ? incident(this) : health(this)));
    await this.settle();
    this.monitor.stop();
    await this.close();
    return this;
  }

  async start() {
    await this.server.start();
    this.transport = this.pick(['udp', 'udp', 'tcp']);
    const server = `sip:pbx.test:5060;transport=${this.transport}`;
    this.log(`${server}, NAT ${this.environment.hasNat}, ${JSON.stringify(this.server.traits)}`);
    const endpoint = await this.environment.endpoint();
    this.ua = await this.world.finish(
      UserAgent.start({ uri: 'sip:alice@example.com', password: 'secret', server, endpoint }),
    );
    this.ua.on('warning', (warning) => this.log(`warning: ${warning.message}`));
    this.#published = 'first';
    this.#publication = await this.world.finish(
      publish(this.ua, { event: 'presence', contentType: 'text/plain', body: this.#published }),
    );
  }

  /** Watches of all kinds, some with a rate. */
  #busy(isCrowd: boolean, story: () => Promise<void>) {
    for (let count = isCrowd ? 100 : this.pick([1, 2, 3, 4]); count > 0; count--) this.openWatch();
    return story();
  }

  /** Watches of one kind, as on a wallboard, and perhaps a mailbox that lives on pushes. */
  async #steady(isCrowd: boolean, story: () => Promise<void>) {
    const format = this.pick(Object.values(formats));
    for (let count = isCrowd ? this.pick([200, 300]) : this.pick([1, 3, 12]); count > 0; count--)
      this.openWatch(format, false);
    if (this.chance(0.4)) this.#openPushedMailbox();
    return story();
  }

  #openPushedMailbox() {
    const format = formats['message-summary'];
    const source = new Source(0, 1, this.nextRevision());
    const resource = { uri: this.ua.uri, format, sources: [source] };
    this.server.notifier.resources.set(resource.uri, resource);
    this.server.pushed = { source, body: () => format.render(source.tokens(), 0, false, []) };
    this.#observe(watchMailbox(this.ua, undefined, { mode: 'unsolicited' }), resource);
    this.server.push();
  }

  openWatch(format: Format = this.pick(Object.values(formats)), mayHaveRate = true) {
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
    const options = { rate: mayHaveRate && this.chance(0.2) ? { minIntervalSeconds: 2 } : undefined };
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
    this.#observe(handle, resource).wanted = wanted;
  }

  #observe(handle: Watch<unknown> | ListWatch<unknown>, resource: Resource) {
    const observer = new Observer(handle, resource, this.server.notifier, (what) => this.violated(what));
    this.observers.push(observer);
    this.log(`watching ${resource.uri}: ${resource.format.eventPackage.name}${resource.members ? ' list' : ''}`);
    (handle as ListWatch<unknown>).on('status', (status, cause) =>
      this.log(`${resource.uri} is ${status}${cause ? `: ${cause.message}` : ''}`),
    );
    return observer;
  }

  changeTruth() {
    const { resource: watched } = this.pick(this.observers);
    const resource = watched.members ? this.pick(watched.members) : watched;
    const source = this.pick(liveSources(resource));
    for (let count = this.pick([1, 1, 3]); count > 0; count--) {
      const item = Math.floor(this.world.random() * resource.format.items);
      if (item > 0 && !source.ended.has(item) && this.chance(0.4)) source.end(item, ++this.#revision);
      else source.change(item, ++this.#revision);
      this.server.notifier.changed(resource);
    }
    if (source === this.server.pushed?.source) this.server.push();
  }

  changeEverything() {
    for (const resource of this.server.notifier.resources.values()) {
      for (const source of resource.members ? [] : liveSources(resource)) source.change(0, ++this.#revision);
      this.server.notifier.changed(resource);
    }
    this.server.push();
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
        if (!wanted || observer.isClosed) return;
        observer.isEdited = true;
        const member = this.pick(resource.members!);
        if (wanted.delete(member)) (handle as ListWatch<unknown>).remove(member.uri);
        else (handle as ListWatch<unknown>).add((wanted.add(member), member.uri));
      },
    };
    this.perform(actions, resource.uri);
  }

  /** Lets the model forget closed watches and old states, so that in a long run only the stack can grow. */
  forgetHistory() {
    const { resources, newest, sentOrder, known, past } = this.server.notifier;
    for (const table of [sentOrder, known, past]) table.clear();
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
    const { world } = this;
    for (const { handle } of this.observers) void handle.resume();
    const calmAt = world.now;
    let rightAt = Infinity;
    while (world.now < rightAt + 10_000) {
      const fault = this.fault();
      if (fault && world.now - calmAt > REPAIR_BOUND_MS) return this.violated(`not repaired: ${fault}`);
      if (fault) rightAt = Infinity;
      else if (rightAt === Infinity) {
        rightAt = world.now;
        this.changeEverything();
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
    // The subscriber cannot know of a second fork that has never notified.
    const isKnown = ({ cseq, source, resource }: ModelDialog) =>
      cseq > 0 || source === resource.sources.find(({ isGone }) => !isGone);
    const left = [...[...server.notifier.dialogs.values()].filter(isKnown), ...server.publications.values()].filter(
      ({ renewedAt }) => renewedAt >= since,
    );
    if (left.length > 0 || server.liveBinding)
      this.violated(`close left ${left.length} leases and the binding ${server.liveBinding?.contact}`);
    if (world.handlesOf(CLIENT) > 0) this.violated(`close left ${world.handlesOf(CLIENT)} timers or sockets`);
  }

  violated(what: string) {
    this.log(`VIOLATION ${what}`);
    this.violations.push(`at ${Math.round(this.world.now)} ms, ${what}`);
  }

  perform(actions: Record<string, () => unknown>, subject = '') {
    const name = this.pick(Object.keys(actions));
    this.log(`${name} ${subject}`);
    actions[name]();
  }

  fault() {
    return this.#leaseFault() ?? this.watchFault();
  }

  watchFault() {
    return this.observers.map((observer) => observer.fault()).find(Boolean);
  }

  #leaseFault() {
    const { ua, server, world } = this;
    if (ua.status !== 'registered' || ua.binding?.contact !== server.liveBinding?.contact)
      return `the registration is ${ua.status}, at ${server.liveBinding?.contact}`;
    const isHeld = [...server.publications.values()].some(
      ({ body, expiresAt }) => body === this.#published && expiresAt > world.now,
    );
    if (this.#publication!.status !== 'active' || !isHeld)
      return `the publication is ${this.#publication!.status}, and held: ${isHeld}`;
    return undefined;
  }
}
