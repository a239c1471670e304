// Prints the presence of each user named: node examples/presence.js 1001 1002
import { UserAgent } from 'sipwatch';
import { watchPresence } from 'sipwatch/presence-watcher';
import { account, run, targets } from './support/pbx.js';

const users = targets('bob');
const ua = await UserAgent.start(account);
const watches = users.map((user) => watchPresence(ua, user));
for (const watch of watches) {
  watch.on('change', ({ basic, note }) => console.log(watch.target, { basic, note }));
  watch.on('status', (status, cause) => console.log(watch.target, 'watch is', status, cause?.message ?? ''));
}
await run('presence', { watches, close: () => ua.close() });
