import { Duplex } from 'node:stream';
import type { StreamSocket } from '@sipwatch/ua-core/internal';
import type { World } from './world.js';

/** One direction of a virtual TCP connection. Bytes arrive in order, but not always in the pieces that were written. */
export class Pipe {
  #held = Buffer.alloc(0);
  #lastAt = 0;

  constructor(
    private readonly world: World,
    private readonly deliver: (bytes: Buffer) => void,
  ) {}

  write(bytes: Uint8Array) {
    const copy = Buffer.from(bytes);
    const { tcpWrites } = this.world;
    if (tcpWrites === 'whole') return this.afterWrites(() => this.deliver(copy));
    this.#held = Buffer.concat([this.#held, copy]);
    // Whatever has been written by then arrives with it.
    this.afterWrites(() => {
      let rest = this.#held;
      this.#held = Buffer.alloc(0);
      while (rest.length > 0) {
        const isCut = tcpWrites === 'recut' && this.world.random() < 0.5;
        const length = isCut ? 1 + Math.floor(this.world.random() * rest.length) : rest.length;
        this.deliver(rest.subarray(0, length));
        rest = rest.subarray(length);
      }
    });
  }

  /** Runs `callback` at the far end, behind all that has been written. */
  afterWrites(callback: () => void) {
    this.#lastAt = Math.max(this.#lastAt, this.world.now + this.world.latencyMs);
    this.world.after(this.#lastAt - this.world.now, callback);
  }
}

/** One end of a virtual stream socket. */
export class VirtualStream extends Duplex implements StreamSocket {
  connecting = true;
  #peer?: VirtualStream;
  #pipe?: Pipe;

  constructor(
    readonly remoteAddress: string,
    readonly remotePort: number,
  ) {
    super({ allowHalfOpen: false });
  }

  static join(world: World, client: VirtualStream, server: VirtualStream) {
    for (const [end, peer] of [
      [client, server],
      [server, client],
    ]) {
      end.#peer = peer;
      end.#pipe = new Pipe(world, (bytes) => peer.destroyed || peer.push(bytes));
      end.connecting = false;
    }
    client.emit('connect');
  }

  override _read() {}

  override _write(bytes: Buffer, encoding: string, done: () => void) {
    if (!this.#pipe) return void this.once('connect', () => this._write(bytes, encoding, done));
    this.#pipe.write(bytes);
    done();
  }

  override _final(done: () => void) {
    this.#pipe?.afterWrites(() => this.#peer!.push(null));
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void) {
    if (!this.writableFinished) this.#pipe?.afterWrites(() => this.#peer!.destroy());
    done(error);
  }
}
