// A softphone backend: many accounts behind HTTP and Server-Sent Events. With REDIS_URL, several backends share them.
import { startBackend } from './softphone/backend.js';
import { account, demo, run } from './support/pbx.js';

const backend = await startBackend(account, { redis: process.env.REDIS_URL });
if (!demo) await backend.add('main', { ...account, extensions: process.argv.slice(2) });
console.log(`curl -H 'Authorization: Bearer ${backend.token}' ${backend.url}/accounts`);
await run('softphone', backend);
