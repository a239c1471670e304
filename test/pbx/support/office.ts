import { rmSync, writeFileSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { UserAgent, type UserAgentOptions } from '@sipwatch/ua-core';
import { test, type TestContext } from 'vitest';
import { Asterisk } from '../servers/asterisk.js';
import { FreeSwitch } from '../servers/freeswitch.js';
import { OpenSips } from '../servers/opensips.js';
import { type Pbx, type Transport, WATCHER } from '../servers/pbx.js';
import { Phones } from './phones.js';
import { takeTurn } from './turns.js';
import { Wire } from './wire.js';

const DRIVERS = { asterisk: Asterisk, freeswitch: FreeSwitch, opensips: OpenSips };
type Name = keyof typeof DRIVERS;

/** How long after its server has started a scenario keeps its turn, in which to subscribe. */
const HEAD_START_MS = 1500;

/** The server of this run. */
export const SERVER = process.env.SIPWATCH_PBX as Name;

/** The ways in which a server goes down. */
export const DOWNFALLS = {
  'a restart': (pbx: Pbx) => pbx.stop(),
  'kill -9': (pbx: Pbx) => pbx.kill(),
  'kill -9 and a lost database': (pbx: Pbx) => pbx.kill().then(() => pbx.wipe()),
};

/** What one scenario has to itself: a server, its phones, and a record of the wire. */
export class Office<Server extends Pbx = Pbx> {
  readonly phones: Phones;
  readonly wire: Wire;
  readonly #owned: { close(): Promise<unknown> }[] = [];

  constructor(
    readonly pbx: Server,
    readonly context: TestContext,
  ) {
    this.phones = this.own(new Phones(pbx));
    this.wire = new Wire(pbx);
  }

  /** Closes it with the scenario. */
  own<Thing extends { close(): Promise<unknown> }>(thing: Thing) {
    this.#owned.push(thing);
    return thing;
  }

  /** The user agent under test. Every option that is not given has its default. */
  async agent(transport: Transport = 'udp', user = WATCHER, options: Partial<UserAgentOptions> = {}) {
    const ua = this.own(await UserAgent.start({ ...this.pbx.account(user, transport), ...options }));
    ua.on('status', (status, cause) => this.wire.note(`${user} is ${status}. ${cause?.message ?? ''}`));
    return ua.on('warning', ({ message }) => this.wire.note(`${user} warns: ${message}`));
  }

  /** Takes the server down and starts it again. Returns the time at which it served again. */
  async restart(how: keyof typeof DOWNFALLS) {
    this.wire.note(`The server goes down: ${how}`);
    await DOWNFALLS[how](this.pbx);
    await this.pbx.start();
    this.wire.note('The server is back');
    return Date.now();
  }

  /** Prints something that was measured. */
  report(text: string) {
    this.wire.note(text);
    process.stdout.write(`measured: ${this.context.task.name}: ${text}\n`);
  }

  async close() {
    this.wire.note('The scenario is over');
    this.wire.close();
    await Promise.all(this.#owned.map((thing) => thing.close()));
    await this.pbx.kill();
    if (this.context.task.result?.state === 'fail' || process.env.SIPWATCH_PBX_KEEP) {
      writeFileSync(this.pbx.path('wire.txt'), this.wire.toString());
      process.stdout.write(`kept: ${this.context.task.name}: ${this.pbx.directory}\n`);
    } else rmSync(this.pbx.directory, { recursive: true });
  }
}

interface Options<Server> {
  /** Changes the server before it is configured. */
  prepare?: (pbx: Server) => unknown;
  /** It takes ten minutes, and so does not wait for its turn. */
  isLong?: boolean;
}

/** Defines scenarios for the servers named, or for all. */
export function on<Names extends Name = Name>(...servers: Names[]) {
  type Server = InstanceType<(typeof DRIVERS)[Names]>;
  return (name: string, run: (office: Office<Server>) => Promise<unknown>, options: Options<Server> = {}) => {
    if (!DRIVERS[SERVER]) throw new Error('Run these tests with: npm run test:pbx');
    test.runIf(servers.length === 0 || servers.includes(SERVER as Names)).concurrent(name, async (context) => {
      const endTurn = options.isLong ? () => {} : await takeTurn();
      const pbx = new DRIVERS[SERVER](process.env[`SIPWATCH_${SERVER.toUpperCase()}`]!) as Server;
      const office = new Office(pbx, context);
      context.onTestFinished(() => office.close());
      options.prepare?.(pbx);
      const starting = pbx.install().then(() => pbx.start());
      const turn = starting.then(() => pause(HEAD_START_MS)).finally(endTurn);
      context.onTestFinished(() => turn.catch(() => {}));
      await Promise.all([turn, starting.then(() => run(office))]);
    });
  };
}

export const scenario = on();
