import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { UserAgent } from 'sipwatch';
import { sendMessage } from 'sipwatch/messaging';
import { watchMailbox } from 'sipwatch/mwi-client';

function load(file) {
  if (!existsSync(file)) return { snapshots: {}, outbox: [] };
  try {
    const { snapshots, outbox } = JSON.parse(readFileSync(file, 'utf8'));
    if (!snapshots || !Array.isArray(outbox)) throw new Error('this bot did not write it');
    return { snapshots, outbox };
  } catch (error) {
    throw new Error(`Cannot resume from ${file}. Mend it, or move it away to start afresh.`, { cause: error });
  }
}

/** A rename is atomic, so a crash leaves the old file or the new one, and never half of either. */
function save(file, saved) {
  writeFileSync(`${file}.tmp`, JSON.stringify(saved), { flush: true });
  renameSync(`${file}.tmp`, file);
}

/** `alertTo` gets the SIP messages; by default each mailbox's owner does. */
export async function startBot({ account, mailboxes, webhook, alertTo, file }) {
  const saved = load(file);
  save(file, saved); // A file that cannot be written should fail now, and not at the first alert.
  const ua = await UserAgent.start(account);
  const closing = new AbortController();
  setMaxListeners(Infinity, closing.signal); // Each delivery that waits listens to it.
  const deliveries = new Set();

  const channels = {
    message: (alert) => sendMessage(ua, alertTo || alert.mailbox, alert.text),
    async webhook(alert) {
      const response = await fetch(webhook, {
        method: 'POST',
        headers: { 'Content-Type': 'application/json', 'Idempotency-Key': alert.id },
        body: JSON.stringify(alert),
        redirect: 'error', // Most redirects turn a POST into a GET, which would lose the alert.
        signal: AbortSignal.timeout(10_000),
      });
      await response.body?.cancel();
      if (!response.ok) throw new Error(`HTTP ${response.status}`);
    },
  };

  /** Tries until it succeeds or the bot closes. Only a success takes the job out of the file. */
  async function deliver(job) {
    const { channel, alert } = job;
    for (let seconds = 1; !closing.signal.aborted; seconds = Math.min(2 * seconds, 60)) {
      try {
        await channels[channel](alert);
      } catch (error) {
        console.error(`The ${channel} failed, next try in ${seconds} s: ${error.cause?.message ?? error.message}`);
        await delay(1000 * seconds, undefined, { signal: closing.signal }).catch(() => {});
        continue;
      }
      saved.outbox = saved.outbox.filter((other) => other !== job);
      save(file, saved);
      return console.log(`Sent the ${channel}: ${alert.text}`);
    }
  }

  function start(job) {
    const delivery = deliver(job).finally(() => deliveries.delete(delivery));
    deliveries.add(delivery);
  }

  const watches = [...new Set(mailboxes)].map((name) => {
    const resumeFrom = Object.hasOwn(saved.snapshots, name) ? saved.snapshots[name] : undefined;
    const watch = watchMailbox(ua, name, { resumeFrom });
    const mailbox = watch.target;
    watch.on('status', (status, cause) => console.log(mailbox, 'watch is', status, cause?.message ?? ''));
    watch.on('warning', (warning) => console.error(mailbox, warning.message));
    // One write holds both the new state and the alerts that it calls for: there is never one without the other.
    function commit(jobs) {
      saved.snapshots = { ...saved.snapshots, [name]: watch.snapshot() };
      saved.outbox.push(...jobs);
      save(file, saved);
      jobs.forEach(start);
    }
    function announce(state) {
      const counts = state.summaries['voice-message'];
      const text = `New voicemail for ${mailbox}${counts ? ` (${counts.new} unheard)` : ''}`;
      const alert = { id: randomUUID(), time: new Date().toISOString(), mailbox, counts, text };
      commit(Object.keys(channels).map((channel) => ({ channel, alert })));
    }
    // With `resumeFrom`, this also tells of what came while the bot was down.
    watch.on('arrival', announce);
    watch.on('change', (state, previous) => {
      // The first state of the first run is no arrival, but nobody has been told of what waits there.
      if (!previous && state.waiting) announce(state);
      // An `arrival` comes just after its `change`, so the state is not saved before that.
      else queueMicrotask(() => commit([]));
    });
    return watch;
  });
  saved.outbox.forEach(start);

  return {
    watches,
    /** Lets the deliveries in flight finish, so that the next start does not repeat them. */
    async close() {
      closing.abort();
      await Promise.all(deliveries);
      await ua.close();
    },
  };
}
