// A worker process. Its arguments are the URL of Redis, the SIP server and `lockSeconds`.
import { Fleet } from 'sipwatch/fleet';
import { watchMailbox } from 'sipwatch/mwi-client';

const [redis, server, lockSeconds] = process.argv.slice(2);
const fleet = await Fleet.open({ redis, lockSeconds: Number(lockSeconds) });
fleet.on('warning', (warning) => process.send({ warning: `${warning.code} ${warning.message}` }));
await fleet.work({
  endpoint: { host: '127.0.0.1' },
  options: (data) => ({ ...data, server, password: 'secret' }),
  start: (ua) => ({ mailbox: watchMailbox(ua) }),
  command: (ua) => ua.binding?.contact,
});
process.on('message', () => process.send({ stats: fleet.stats() }));
process.once('SIGTERM', () => fleet.close().then(() => process.disconnect()));
process.once('disconnect', () => fleet.close());
process.send({ name: fleet.name });
