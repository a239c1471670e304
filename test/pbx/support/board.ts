import { type DialogWatch, watchDialogs } from '@sipwatch/dialog-watcher';
import { watchMailbox } from '@sipwatch/mwi-client';
import type { UserAgent } from '@sipwatch/ua-core';
import { EXTENSIONS, type Lamp, WATCHER } from '../servers/pbx.js';
import { eventually, secondsSince } from './eventually.js';
import type { Office } from './office.js';

/** How long a repair may take, and the first state of a server that is silent until sipwatch falls back. */
export const REPAIR_SECONDS = 45;
/** How long a change may take to show while nothing is amiss. */
export const PROMPT_SECONDS = 10;

interface Shown {
  readonly status: string;
  readonly state?: { readonly lamp: string };
  readonly cause?: Error;
}

export interface Fault {
  readonly text: string;
  /** It says `active` all the same, or has given up. */
  readonly isInexcusable: boolean;
}

/** Compares what is shown with the server's own view. */
export class Comparison {
  constructor(
    readonly office: Office,
    readonly faults: () => Promise<Fault[]>,
    readonly repairedBy: 'SUBSCRIBE' | 'REGISTER' = 'SUBSCRIBE',
  ) {}

  /**
   * Waits until nothing differs, and returns how long after `since` that was. While the server has told us to wait,
   * watches may take longer, if they say that they are not right.
   */
  async right(seconds = PROMPT_SECONDS, since = Date.now()) {
    let faults: Fault[] = [];
    const describe = () =>
      `${faults.length} wrong: ${faults
        .slice(0, 5)
        .map(({ text }) => `\n  ${text}`)
        .join('')}`;
    await eventually(describe, 600, async () => {
      const asked = Date.now();
      faults = await this.faults();
      if (asked - since <= seconds * 1000) return faults.length === 0;
      const isExcused = asked < this.office.wire.toldToWaitUntil(this.repairedBy) + seconds * 1000;
      if (isExcused && !faults.some(({ isInexcusable }) => isInexcusable)) return faults.length === 0;
      throw new Error(`Not right within ${seconds.toFixed(0)} s. Just after that, ${describe()}`);
    });
    return secondsSince(since);
  }

  /** Waits until the server has these lamps so, which shows that a scenario has brought about what it meant to. */
  async serverHas(expected: Record<string, Lamp>) {
    let lamps = new Map<string, Lamp>();
    const describe = () => `the server to have ${JSON.stringify(expected)}, not ${JSON.stringify([...lamps])}`;
    await eventually(describe, PROMPT_SECONDS, async () => {
      lamps = await this.office.pbx.lamps();
      return Object.entries(expected).every(([user, lamp]) => (lamps.get(user) ?? 'idle') === lamp);
    });
  }

  /** The server has these lamps so, and soon nothing differs. */
  async shows(expected: Record<string, Lamp>, seconds = PROMPT_SECONDS) {
    await this.serverHas(expected);
    this.office.wire.note(`The server has ${JSON.stringify(expected)}`);
    return this.right(seconds);
  }
}

export function lampFaults(user: string, shown: Shown | undefined, truth: Lamp = 'idle'): Fault[] {
  const isInexcusable = shown?.status === 'active' || shown?.status === 'closed';
  if (shown?.status === 'active' && shown.state?.lamp === truth) return [];
  const text = `${user} is ${shown?.status} and ${shown?.state?.lamp}, and the server has ${truth}.`;
  return [{ text: `${text} ${shown?.cause?.message ?? ''}`, isInexcusable }];
}

export function mailboxFaults(watch: ReturnType<typeof watchMailbox>, truth: number): Fault[] {
  const isInexcusable = watch.status === 'active' || watch.status === 'closed';
  const count = watch.state?.summaries['voice-message']?.new ?? 0;
  if (watch.status === 'active' && count === truth && watch.state!.waiting === truth > 0) return [];
  const text = `The mailbox is ${watch.status} with ${count}, and the server has ${truth}.`;
  return [{ text: `${text} ${watch.cause?.message ?? ''}`, isInexcusable }];
}

/** A wallboard: one watch for each extension, and its own mailbox. */
export class Board extends Comparison {
  readonly lamps: Map<string, DialogWatch>;
  readonly mailbox: ReturnType<typeof watchMailbox>;
  /** Each time that a watch has left `active`. */
  readonly lapses: string[] = [];
  /** How long it took at the start until all were right. */
  firstSeconds = 0;
  #used = 0;

  constructor(
    office: Office,
    readonly ua: UserAgent,
    users = EXTENSIONS,
  ) {
    super(office, () => this.#compare());
    this.lamps = new Map(users.map((user) => [user, watchDialogs(ua, user)]));
    this.mailbox = watchMailbox(ua);
    for (const [name, watch] of [...this.lamps, ['The mailbox', this.mailbox] as const]) {
      (watch as DialogWatch).on('status', (status, cause) => {
        if (status === 'active' || (status === 'closed' && !cause)) return;
        this.lapses.push(`${name} is ${status}. ${cause?.message ?? ''}`);
        office.wire.note(this.lapses.at(-1)!);
      });
    }
  }

  /** Resolves once every watch is right. */
  static async open(office: Office, ua: UserAgent, users?: string[]) {
    const board = new Board(office, ua, users);
    board.firstSeconds = await board.right(REPAIR_SECONDS);
    return board;
  }

  async #compare() {
    const { pbx } = this.office;
    const [lamps, messages] = await Promise.all([pbx.lamps(), pbx.messages(WATCHER)]);
    const faults = [...this.lamps].flatMap(([user, watch]) => lampFaults(user, watch, lamps.get(user)));
    faults.push(...mailboxFaults(this.mailbox, messages));
    if (faults.length > 0) return faults;
    // An idle lamp can be right by luck, so the server must also know whom to tell.
    const watched = await pbx.watched();
    const lost = [...this.lamps.keys()].filter((user) => !watched.has(user));
    return lost.map((user) => ({
      text: `${user} is active, and the server has no subscription.`,
      isInexcusable: true,
    }));
  }

  /** Extensions that have had no call yet. They are far from both ends of the board, where a probe would soon find them by luck. */
  unused(count: number) {
    const users = [...this.lamps.keys()];
    return Array.from({ length: count }, () => users[Math.floor(users.length * 0.75) - this.#used++]);
  }

  /** Starts one call that is answered and one that rings, and leaves a message. Returns what ends the calls. */
  async stir() {
    const { phones, pbx, wire } = this.office;
    const [a, b, c, d] = this.unused(4);
    wire.note(`${a} talks to ${b}, ${c} rings ${d}, and a message is left`);
    const [talk, ring] = await Promise.all([phones.talk(a, b), phones.ring(c, d), pbx.leaveVoicemail(WATCHER)]);
    await this.serverHas({ [a]: 'busy', [b]: 'busy', [c]: 'busy', [d]: 'ringing' });
    return async () => {
      wire.note(`${a} and ${c} hang up`);
      await Promise.all([talk.hangUp(), ring.hangUp()]);
      await this.serverHas({ [a]: 'idle', [b]: 'idle', [c]: 'idle', [d]: 'idle' });
    };
  }
}
