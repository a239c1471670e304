// sipwatch as the measured stack, through its public API and with default options.
import { Endpoint, UserAgent, watchList } from 'sipwatch';
import { dialogPackage, watchDialogs } from 'sipwatch/dialog-watcher';
import { watchMailbox } from 'sipwatch/mwi-client';
import { inCallersLoop } from './stalls.js';

export const isPaced = true;

const watches = [];
let ua;
let changes = 0;

const start = (user, port, transport, endpoint) =>
  UserAgent.start({ uri: `sip:${user}@example.com`, server: `sip:127.0.0.1:${port};transport=${transport}`, endpoint });

export async function connect(port, transport, onState) {
  ua = await start('watcher', port, transport);
  const onChange = (state) => onState(state.dialogs[0].state);
  return (user) => watches.push(watchDialogs(ua, user).on('change', onChange));
}

export const stats = () => ua.endpoint.stats();

export async function refreshAll() {
  await inCallersLoop(() => Promise.all(watches.map((watch) => watch.refresh())));
}

export async function refreshInTurn(total) {
  for (let index = 0; index < total; index++) await watches[index % watches.length].refresh();
}

/** Has one watch find out about the restart, as the next probe would, and waits until all are back. */
export async function recover() {
  const { recoveries } = stats();
  watches[0].refresh().catch(() => {});
  await until(() => stats().recoveries >= recoveries + watches.length && stats().watches.active === watches.length);
}

async function until(isMet) {
  for (const deadline = Date.now() + 600_000; !isMet(); await new Promise((resolve) => setTimeout(resolve, 20))) {
    if (Date.now() > deadline) throw new Error(`Gave up at ${JSON.stringify(stats())}`);
  }
}

export async function startAccounts(port, count) {
  const endpoint = await Endpoint.open();
  const agents = await Promise.all(
    Array.from({ length: count }, (_, index) => start(`u${index}`, port, 'udp', endpoint)),
  );
  [ua] = agents;
  watches.push(agents, ...agents.map((agent) => watchMailbox(agent)));
  await until(() => stats().watches.active === count);
}

export async function openList(port) {
  ua = await start('watcher', port, 'tcp');
  const list = watchList(ua, dialogPackage, { uri: 'list' }).on('change', () => changes++);
  await list.ready();
}

export const listChanges = () => changes;

/** Opens and closes watches, 32 at a time. */
export async function churn(port, cycles) {
  ua ??= await start('watcher', port, 'udp');
  let left = cycles;
  const worker = async () => {
    while (left-- > 0) {
      const watch = watchDialogs(ua, `u${left}`);
      await watch.ready();
      await watch.close();
    }
  };
  await Promise.all(Array.from({ length: 32 }, worker));
}

/** Closes the user agent, and returns what still keeps the process alive besides the benchmark's own channel and timers. */
export async function close() {
  await ua.close();
  // A closed socket is listed until the end of a whole turn of the event loop.
  for (let turn = 0; turn < 2; turn++) await new Promise((resolve) => setImmediate(resolve));
  const open = process
    .getActiveResourcesInfo()
    .filter((name) => !/^(PipeWrap|TTYWrap|Immediate|IntervalHistogram)$/.test(name));
  open.splice(open.indexOf('Timeout'), 1);
  return open;
}

/** As many watches as a real server will hold. It has no state for them, so each is idle. */
export async function hold(port, count) {
  ua = await start('watcher', port, 'udp');
  for (let index = 0; index < count; index++) watches.push(watchDialogs(ua, `u${index}`));
  await until(() => stats().watches.connecting === 0);
  return stats();
}
