// Watches call queues with the event package of queue-package.js: node examples/queue.js support
import { UserAgent, watch } from 'sipwatch';
import { queuePackage } from './queue-package.js';
import { account, run, targets } from './support/pbx.js';

const names = targets('support');
const ua = await UserAgent.start(account);
const queues = names.map((name) => watch(ua, queuePackage, name));
for (const queue of queues) {
  queue.on('change', (state) => console.log(queue.target, state));
  queue.on('status', (status, cause) => console.log(queue.target, 'watch is', status, cause?.message ?? ''));
}
await run('queue', { queues, close: () => ua.close() });
