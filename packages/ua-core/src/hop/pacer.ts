import { type Scheduler, TURN_MS, type Wakeable } from '../base/scheduler.js';

/** `urgent` is for registrations and probes; `background` for targets that did not answer last time. */
export type Lane = 'urgent' | 'normal' | 'background';

export interface Job {
  /** Never rejects. Returns nothing if it sent nothing. */
  run(): Promise<void> | undefined;
}

const WINDOW = 32;
/** A full window that stands this long prompts a ping, to tell a busy server from targets that never answer. */
const STALL_MS = 100;
const MAX_SLOT_MS = 2000;
/** A job that waits for its registration sends nothing and takes no slot, and there may be 100,000 of those. */
const JOBS_PER_TURN = 2000;

class Queue {
  #front: Job[] = [];
  #back: Job[] = [];

  get size(): number {
    return this.#front.length + this.#back.length;
  }

  push(job: Job): void {
    this.#back.push(job);
  }

  shift(): Job | undefined {
    if (this.#front.length === 0 && this.#back.length > 0) [this.#front, this.#back] = [this.#back.reverse(), []];
    return this.#front.pop();
  }
}

/** The window through which a server's leases send, so that they never arrive as one burst. */
export class Pacer implements Wakeable {
  heapIndex = -1;
  readonly #scheduler: Scheduler;
  readonly #ping: () => Promise<boolean>;
  readonly #lanes: Record<Lane, Queue> = { urgent: new Queue(), normal: new Queue(), background: new Queue() };
  /** Oldest first. */
  readonly #slots = new Set<{ startedAt: number }>();
  #notBefore = -Infinity;
  /** Set during an outage: how long after one trial request's start the next may go. */
  #trialGapMs: (() => number) | undefined;
  #trial: Promise<void> | undefined;
  #pinging = false;
  #pumpDue = false;

  constructor(scheduler: Scheduler, ping: () => Promise<boolean>) {
    this.#scheduler = scheduler;
    this.#ping = ping;
  }

  add(job: Job, lane: Lane): void {
    this.#lanes[lane].push(job);
    this.#pumpSoon();
  }

  /** Has each of `jobs` add itself, a few thousand in each turn of the event loop. */
  addMany(jobs: readonly { enqueue(): void }[], from = 0): void {
    const end = from + JOBS_PER_TURN;
    for (const job of jobs.slice(from, end)) job.enqueue();
    if (end < jobs.length) this.#scheduler.after(0, () => this.addMany(jobs, end));
  }

  /** Runs `task` when its turn comes. */
  submit<T>(task: () => Promise<T>, lane: Lane = 'normal'): Promise<T> {
    return new Promise((resolve, reject) => this.add({ run: () => task().then(resolve, reject) }, lane));
  }

  /** Sends nothing for a while. */
  delay(delayMs: number): void {
    this.#notBefore = Math.max(this.#notBefore, this.#scheduler.now() + delayMs);
  }

  /** From now on one job at a time goes, on behalf of all. */
  beginOutage(gapMs: () => number): void {
    this.#trialGapMs = gapMs;
    this.#pumpSoon();
  }

  endOutage(): void {
    this.#trial = undefined;
    this.#trialGapMs = undefined;
    this.#notBefore = -Infinity;
    this.#slots.clear();
    this.#pumpSoon();
  }

  close(): void {
    this.#notBefore = Infinity;
    this.#scheduler.cancel(this);
  }

  wake(): void {
    const now = this.#scheduler.now();
    this.#freeSlotsFrom(now - MAX_SLOT_MS);
    if (this.#slots.size >= WINDOW && !this.#pinging && !this.#trialGapMs) {
      this.#pinging = true;
      void this.#ping().then((answered) => {
        this.#pinging = false;
        // The server has worked through everything that was sent before the ping.
        if (answered) this.#freeSlotsFrom(now);
        this.#pumpSoon();
      });
    }
    this.#pump();
  }

  #freeSlotsFrom(time: number): void {
    for (const slot of this.#slots) if (slot.startedAt <= time) this.#slots.delete(slot);
  }

  /** Put off, so that whoever adds a job never finds it running inside the call. */
  #pumpSoon(): void {
    if (this.#pumpDue) return;
    this.#pumpDue = true;
    queueMicrotask(() => {
      this.#pumpDue = false;
      this.#pump();
    });
  }

  #pump(): void {
    const { urgent, normal, background } = this.#lanes;
    const startedAt = this.#scheduler.now();
    for (let count = 0; urgent.size + normal.size + background.size > 0 && !this.#trial; count++) {
      const now = this.#scheduler.now();
      if (count >= JOBS_PER_TURN || now - startedAt >= TURN_MS) return this.#scheduler.wakeIn(this, 0);
      if (now < this.#notBefore) return this.#scheduler.wakeAt(this, this.#notBefore);
      if (this.#slots.size >= WINDOW && !this.#trialGapMs) return this.#scheduler.wakeIn(this, STALL_MS);
      const running = (urgent.shift() ?? normal.shift() ?? background.shift())!.run();
      if (!running) continue;
      const slot = { startedAt: now };
      this.#slots.add(slot);
      if (this.#trialGapMs) {
        this.#trial = running;
        this.#notBefore = now + this.#trialGapMs();
      }
      void running.then(() => {
        this.#slots.delete(slot);
        if (this.#trial === running) this.#trial = undefined;
        this.#pump();
      });
    }
    this.#scheduler.cancel(this);
  }
}
