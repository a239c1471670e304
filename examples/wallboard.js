// A wallboard page on the softphone backend: node examples/wallboard.js 'Reception <1001>' 1002
import { startBackend } from './softphone/backend.js';
import { account, run, targets } from './support/pbx.js';

const office = ['Reception', 'Amara Okafor', 'Ben Larsen', 'Chen Wei', 'Dana Levi', 'Sales', 'Support', 'Warehouse'];
const extensions = targets(...office.map((label, index) => `${label} <${201 + index}>`));
const backend = await startBackend(account);
await backend.add('main', { ...account, extensions });
// A fragment stays in the browser, and so out of logs and Referer headers.
console.log(`Open ${backend.url}/#${new URLSearchParams({ account: 'main', token: backend.token })}`);
await run('wallboard', backend);
