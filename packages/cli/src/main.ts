#!/usr/bin/env node
import { constants } from 'node:os';
import { run } from './program.js';

/** npx passes on the Ctrl-C that the terminal has sent us already, and that is no second one. */
const ECHO_MS = 500;

const stop = new AbortController();
let stoppedAt = Infinity;
for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
  process.on(name, () => {
    if (performance.now() - stoppedAt > ECHO_MS) process.exit(128 + constants.signals[name]);
    stoppedAt = Math.min(stoppedAt, performance.now());
    stop.abort();
  });
}

const { stdin, stdout, stderr, env } = process;
// A command that stops without finishing has failed.
process.exitCode = 1;
void run(process.argv.slice(2), { stdin, stdout, stderr, env, signal: stop.signal }).then((code) => {
  process.exitCode = code;
});
