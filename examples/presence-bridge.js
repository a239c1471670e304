// Shows SIP phones the presence that a web service knows: SOURCE_URL=https://… node examples/presence-bridge.js
// The service answers with JSON such as { "bob": { "basic": "open", "note": "At my desk" } }.
import { setTimeout as delay } from 'node:timers/promises';
import { UserAgent } from 'sipwatch';
import { servePresence } from 'sipwatch/presence-watcher';
import { account, demo, run, usage } from './support/pbx.js';

const source = demo && (await import('./support/bridge-story.js')).source;
const url = source?.url ?? process.env.SOURCE_URL ?? usage('Set SOURCE_URL to the service that knows who is in.');
const pollMs = demo ? 100 : 5000;

// The proxy sends each SUBSCRIBE for these users to this port, or to this account.
const port = source?.sipPort ?? Number(process.env.SIP_PORT ?? 5070);
const ua = await UserAgent.start({ ...account, endpoint: { port }, ...source?.account });
const domain = ua.uri.split('@')[1];
const authorize = ({ from }) => (from.slice(from.indexOf('@') + 1) === domain ? 'allow' : 'deny');
const notifiers = new Map();

async function show(users) {
  for (const [user, presence] of Object.entries(users)) {
    try {
      if (notifiers.has(user)) await notifiers.get(user).update(presence);
      else notifiers.set(user, await servePresence(ua, presence, { target: user, authorize, ...source?.options }));
    } catch (error) {
      console.error(`${JSON.stringify(user)} is left out: ${error.message}`);
      delete users[user];
    }
  }
  // Whoever watches a user of whom we know nothing asks again later. A phone shows the last state until then.
  for (const [user, notifier] of notifiers) {
    if (Object.hasOwn(users, user)) continue;
    notifiers.delete(user);
    await notifier.update({ basic: 'closed' });
    void notifier.close();
  }
}

async function read() {
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(10_000) });
    if (!response.ok) throw new Error(`it answered ${response.status}`);
    return { ...(await response.json()) };
  } catch (error) {
    console.error(`The source cannot be read: ${error.cause?.message ?? error.message}`);
    return {};
  }
}

const stopping = new AbortController();
async function poll() {
  const { signal } = stopping;
  while (await delay(pollMs, true, { signal }).catch(() => false)) await show(await read());
}

await show(await read());
const polling = poll();
async function close() {
  stopping.abort();
  await polling;
  await show({});
  await ua.close();
}
await run('bridge', { close });
