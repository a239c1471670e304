import { openEndpointOn } from '@sipwatch/ua-core/internal';
import type { World } from '../support/world.js';
import type { ModelServer } from './model-server.js';

export const CLIENT = '10.0.0.2';
const PUBLIC = '10.0.9.9';

/** What lies between the stack and the model server: its machine, a NAT, a network and DNS. */
export class Environment {
  loss = 0;
  duplication = 0;
  jitterMs = 0;
  blocked = { up: false, down: false };
  dnsFails = false;
  isSuspended = false;
  /** How many suspends have begun. */
  suspends = 0;
  /** When the way from the server was last open. */
  heardAt = 0;
  #natPort = 1000;
  #privatePort = 0;
  #sleptMs = 0;
  #suspendedAt = 0;

  constructor(
    readonly world: World,
    readonly server: ModelServer,
    readonly hasNat: boolean,
  ) {
    world.route = (datagram) => {
      const isUp = datagram.from.address === CLIENT;
      const { sentOrder } = server.notifier;
      const callId = isUp && /^SUBSCRIBE [^]*?\nCall-ID: (\S+)/.exec(datagram.bytes.toString('latin1'))?.[1];
      if (callId && !sentOrder.has(callId)) sentOrder.set(callId, sentOrder.size);
      if (hasNat && isUp) {
        this.#privatePort = datagram.from.port;
        datagram.from = { address: PUBLIC, port: this.#natPort };
      } else if (hasNat) {
        if (datagram.to.address !== PUBLIC || datagram.to.port !== this.#natPort) return [];
        datagram.to = { address: CLIENT, port: this.#privatePort };
      }
      if (this.isSuspended || this.blocked[isUp ? 'up' : 'down'] || world.random() < this.loss) return [];
      if (!isUp) this.heardAt = world.now;
      return Array.from(
        { length: world.random() < this.duplication ? 2 : 1 },
        () => 2 + world.random() ** 3 * this.jitterMs,
      );
    };
    world.resolver = {
      ...world.resolver,
      addresses: async () => {
        if (this.dnsFails) throw new Error('SERVFAIL');
        return [{ address: server.address, ttlSeconds: 30 }];
      },
    };
  }

  rebind() {
    this.#natPort++;
  }

  block(up: boolean, down: boolean) {
    if (this.server.isUp && !this.blocked.down) this.heardAt = this.world.now;
    this.blocked = { up, down };
    this.server.transport.isCut = up || down || this.isSuspended;
  }

  suspend(isSuspended: boolean) {
    if (isSuspended === this.isSuspended) return;
    if (isSuspended) this.suspends++;
    if (isSuspended) this.#suspendedAt = this.world.now;
    else this.#sleptMs += this.world.now - this.#suspendedAt;
    this.isSuspended = isSuspended;
    this.block(this.blocked.up, this.blocked.down);
  }

  heal() {
    this.loss = this.duplication = this.jitterMs = 0;
    this.dnsFails = false;
    this.suspend(false);
    this.block(false, false);
  }

  /** The real stack, on a monotonic clock that stands still during a suspend, as Linux's does. */
  endpoint() {
    const { world } = this;
    const runtime = world.runtime(CLIENT);
    const now = () => (this.isSuspended ? this.#suspendedAt : world.now) - this.#sleptMs;
    const setTimer = (delayMs: number, callback: () => void) => {
      const dueAt = now() + delayMs;
      let cancel: () => void;
      const wait = (ms: number) => {
        cancel = world.after(
          ms,
          () => (this.isSuspended ? wait(1000) : now() < dueAt - 0.001 ? wait(dueAt - now()) : callback()),
          CLIENT,
        );
      };
      wait(delayMs);
      return () => cancel();
    };
    return openEndpointOn({ ...runtime, clock: { ...runtime.clock, now, setTimer } });
  }
}
