// The web service and the phone of the presence bridge's demo.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { UserAgent } from 'sipwatch';
import { watchPresence } from 'sipwatch/presence-watcher';
import { listen, sparePort } from './ports.js';

const users = { bob: { basic: 'open', note: 'At my desk' }, carol: { basic: 'closed', note: 'On holiday' } };

const service = createServer((request, response) => response.end(JSON.stringify(users))).unref();

/** The embedded server would answer a SUBSCRIBE itself, so the phone goes straight to the bridge. */
export const source = {
  url: `http://127.0.0.1:${await listen(service)}`,
  sipPort: await sparePort(),
  options: { minIntervalSeconds: 0 },
};
source.account = { acceptFrom: ['127.0.0.1'], endpoint: { host: '127.0.0.1', port: source.sipPort } };

export async function bridge() {
  const server = `127.0.0.1:${source.sipPort}`;
  const phone = await UserAgent.start({ uri: 'sip:dave@example.com', server, register: false });
  const [bob, carol] = ['bob', 'carol'].map((user) => watchPresence(phone, user));
  for (const watch of [bob, carol])
    watch.on('change', ({ basic, note }) => console.log("Dave's phone shows", watch.target, { basic, note }));
  await bob.ready();
  await carol.ready();
  console.log('\n# The web service learns that Bob is in a meeting.');
  users.bob = { basic: 'open', note: 'Back at three', activities: ['meeting'] };
  await once(bob, 'change');
  console.log('\n# It forgets Carol.');
  delete users.carol;
  console.log("Carol's watch is", (await once(carol, 'status'))[0]);
  await phone.close();
}
