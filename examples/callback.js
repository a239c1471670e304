// Automatic callback. Exits with 0 once a user is off the phone: node examples/callback.js 1001 && ./dial 1001
import { UserAgent } from 'sipwatch';
import { watchDialogs } from 'sipwatch/dialog-watcher';
import { account, demo, stopped, targets, usage } from './support/pbx.js';

const [user, ...others] = targets('bob');
if (others.length > 0) usage('Give one extension to wait for.');
const story = demo && (await import('./support/stories.js')).callback;

await demo?.setLamp(user, 'busy', { remote: 'Carol <carol>' });
const ua = await UserAgent.start(account);
const watch = watchDialogs(ua, user);
watch.on('change', ({ lamp }) => console.log(watch.target, 'is', lamp));
watch.on('status', (status) => console.log(watch.target, 'watch is', status));
stopped().then(() => watch.close());
story?.(demo, { watch });

try {
  // Resolves only while the watch is active, so an outage never passes for a free line.
  await watch.untilIdle();
  console.log(`Call ${watch.target} now.`);
} finally {
  await ua.close();
  await demo?.close();
}
