// What the other people do while an example runs on the embedded server. None of it is needed on a real PBX.
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { json } from 'node:stream/consumers';
import { setTimeout as delay } from 'node:timers/promises';
import { UserAgent } from 'sipwatch';
import { placeCall } from 'sipwatch/call-control';
import { onMessage, sendMessage } from 'sipwatch/messaging';
import { echoCall } from './sound-stories.js';

const say = (text) => console.log(`\n# ${text}`);

async function reach(watch, status) {
  while (watch.status !== status) await once(watch, 'status');
}

export async function presence(server, { watches: [bob] }) {
  const set = (state) => Promise.all([once(bob, 'change'), server.setPresence('bob', state)]);
  await bob.ready();
  say('Bob comes in, goes to a meeting, and goes home.');
  await set({ basic: 'open', note: 'At my desk' });
  await set({ basic: 'open', note: 'Back at three', activities: ['meeting'] });
  await set({ basic: 'closed', note: 'Gone home' });
}

export async function callback(server, { watch }) {
  await reach(watch, 'active');
  say('The PBX restarts and tells nobody. Bob is still talking.');
  await Promise.all([server.restart(), reach(watch, 'recovering')]);
  await reach(watch, 'active');
  say('Bob hangs up.');
  await server.setLamp('bob', 'idle');
}

export async function queue(server, { queues: [support] }) {
  const content = (document) => ({ contentType: 'application/json', body: JSON.stringify(document) });
  const send = (document) =>
    Promise.all([once(support, 'change'), server.setState('support', 'x-queue', content(document))]);
  await support.ready();
  say('Two callers wait. Then the first is answered, and a third joins.');
  await send({ version: 1, waiting: ['1001', '1002'] });
  await send({ version: 2, left: ['1001'], joined: ['1003'] });
}

export async function bridge() {
  await (await import('./bridge-story.js')).bridge();
}

export async function voicemail(server, startBot) {
  const receiver = createServer(async (request, response) => {
    console.log('The webhook got', JSON.stringify(await json(request)));
    response.end();
  });
  await once(receiver.listen(0, '127.0.0.1'), 'listening');
  const phone = await UserAgent.start(server.userAgentOptions('reception'));
  onMessage(phone, ({ text }) => console.log("Reception's phone shows", JSON.stringify(text)));
  const directory = await mkdtemp(join(tmpdir(), 'voicemail-bot-'));
  const webhook = `http://127.0.0.1:${receiver.address().port}`;
  const start = async () => {
    const bot = await startBot({ webhook, alertTo: 'reception', file: join(directory, 'state.json') });
    await Promise.all(bot.watches.map((watch) => watch.ready()));
    return bot;
  };

  const bot = await start();
  say('Somebody leaves Bob a message. Then the bot stops.');
  await Promise.all([once(bot.watches[0], 'change'), server.setMailbox('bob', { new: 1 })]);
  await bot.close();
  say("Carol gets a message while the bot is down. It starts again, and tells of hers but not of Bob's.");
  await server.setMailbox('carol', { new: 1, old: 4 });
  await (await start()).close();

  receiver.close();
  await Promise.all([phone.close(), rm(directory, { recursive: true })]);
}

export async function softphone(server, { url, token }) {
  async function http(method, path, body) {
    const headers = { Authorization: `Bearer ${token}` };
    const response = await fetch(url + path, { method, headers, body: JSON.stringify(body) });
    console.log(method, path, response.status);
    return response;
  }
  const { uri, password } = server.userAgentOptions('alice');

  say('A web client adds two accounts, and follows the first.');
  await http('PUT', '/accounts/alice', { uri, password, extensions: ['bob'] });
  await http('PUT', '/accounts/carol', { uri: server.userAgentOptions('carol').uri, password });
  const { body } = await http('GET', '/accounts/alice/events');
  const lines = createInterface({ input: Readable.fromWeb(body) })[Symbol.asyncIterator]();
  /** Prints the stream up to a line that holds `text`, or else to its end. */
  async function print(text) {
    for (let line; (line = (await lines.next()).value) !== undefined;) {
      if (line) console.log(line);
      if (text && line.includes(text)) return;
    }
  }

  await server.setLamp('bob', 'ringing', { remote: 'Erin <erin>' });
  await print('"lamp":"ringing"');
  say('Dave calls Alice, gives up, leaves a voicemail, and writes.');
  const dave = await UserAgent.start(server.userAgentOptions('dave'));
  const call = placeCall(dave, 'alice', { onOffer: () => undefined });
  await print('"status":"ringing"');
  await Promise.all([call.hangup(), print('"status":"ended"')]);
  await Promise.all([server.setMailbox('alice', { new: 1 }), print('"waiting":true')]);
  await Promise.all([sendMessage(dave, 'alice', 'Call me back'), print('Call me back')]);
  await echoCall(dave, { http, print, webSocketUrl: (path) => `${url.replace('http', 'ws')}${path}?token=${token}` });
  await dave.close();

  say('The client removes the account, which ends its stream.');
  await Promise.all([http('DELETE', '/accounts/alice'), print()]);
}

/** A busy office, for half an hour. The pauses do not hold the process open after Ctrl-C. */
export async function wallboard(server) {
  const pause = () => delay(3000, undefined, { ref: false });
  const notes = ['Front desk', 'At my desk', 'Back at three', 'Working from home', 'On holiday', '', 'Until six', ''];
  const activities = { 'Back at three': ['meeting'], 'Working from home': ['busy'] };
  for (const [index, note] of notes.entries()) {
    const basic = note === 'On holiday' ? 'closed' : 'open';
    await server.setPresence(`${201 + index}`, { basic, note, activities: activities[note] });
    await server.setMailbox(`${201 + index}`, { new: [0, 0, 2, 0, 5, 0, 1, 0][index] });
  }
  await server.setLamp('202', 'busy', { remote: 'Northwind Freight <+15550100>' });
  await server.setLamp('207', 'busy', { remote: 'Maria Rossi <+15550142>' });
  for (let round = 1; round <= 100; round++) {
    for (const [reception, sales] of [
      ['ringing', 'idle'],
      ['busy', 'idle'],
      ['busy', 'ringing'],
      ['idle', 'busy'],
      ['idle', 'idle'],
    ]) {
      await server.setLamp('201', reception, { remote: 'Tom Becker <+15550117>' });
      await server.setLamp('206', sales, { remote: '+15550163' });
      await pause();
    }
    // The tiles go grey, and come back by themselves.
    await Promise.all([server.restart({ downSeconds: 2 }), pause()]);
  }
}
