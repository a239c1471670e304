// The process that is measured. It loads one stack only.
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { heapBytes, serve } from './harness.js';
import { inCallersLoop, longestStallMs, watchStalls } from './stalls.js';

const STACKS = {
  sipwatch: './ours.js',
  bare: './peers/bare.js',
  sip: './peers/sip.js',
  JsSIP: './peers/jssip.js',
  'SIP.js': './peers/sip-js.js',
};
const delay = monitorEventLoopDelay({ resolution: 1 });
let stack;
let delivered = 0;
let wake;

/** Each stack calls this with the call's state, as it has read it from the body. */
function onState(state) {
  if (state !== 'early' && state !== 'confirmed') throw new Error(`A state was misread as ${state}.`);
  delivered++;
  wake?.();
}

const methods = {
  async load(name) {
    stack = await import(STACKS[name]);
  },

  /** The peers do not pace themselves, so they get the next subscription when an earlier one has notified. */
  async subscribe(port, count, transport) {
    const subscribe = await stack.connect(port, transport, onState);
    let started = 0;
    await new Promise((resolve) => {
      wake = () => {
        while (started < count && (stack.isPaced || started - delivered < 32)) subscribe(`u${started++}`);
        if (delivered >= count) resolve();
      };
      inCallersLoop(wake);
    });
    wake = undefined;
  },

  mark() {
    const { user, system } = process.cpuUsage();
    return { cpuMicros: user + system, delivered };
  },

  async heap(afterMs = 0) {
    await sleep(afterMs);
    return heapBytes();
  },

  /** Runs one of the stack's own steps, with its time and the delays of the event loop. */
  async timed(step, ...args) {
    delay.reset();
    delay.enable();
    watchStalls();
    const startedAt = performance.now();
    const result = await (methods[step] ?? stack[step])(...args);
    const seconds = (performance.now() - startedAt) / 1000;
    const stallMs = await longestStallMs();
    delay.disable();
    return { result, seconds, stallMs, p99Ms: delay.percentile(99) / 1e6, maxMs: delay.max / 1e6 };
  },

  watchStalls,
  longestStallMs,
  step: (step, ...args) => stack[step](...args),
};

serve(methods);
