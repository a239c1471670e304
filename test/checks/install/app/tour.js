// An application that needs each of sipwatch's libraries. It is bundled, and run under Jest.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { UserAgent } from 'sipwatch';
import { createAudio } from 'sipwatch/audio';
import { onCall, placeCall } from 'sipwatch/call-control';
import { watchDialogs } from 'sipwatch/dialog-watcher';
import { Fleet } from 'sipwatch/fleet';
import { watchResource } from 'sipwatch/http-monitor-client';
import { watchMailbox } from 'sipwatch/mwi-client';
import { publishPresence, servePresence, watchPresence } from 'sipwatch/presence-watcher';
import { createSmime } from 'sipwatch/smime';
import { TestServer } from 'sipwatch/testkit';

const orAdvice = (attempt) => attempt.catch((error) => /npm install .*/.exec(error.message)?.[0] ?? error.stack);

/** Alice plays a tone to Bob, until he hears it. */
async function call(alice, bob, options) {
  const [speaker, listener] = [createAudio(alice, options), createAudio(bob, options)];
  const stop = onCall(bob, (incoming) => incoming.answer({ media: listener }));
  const placed = placeCall(alice, 'bob', { media: speaker });
  void speaker.play(Int16Array.from({ length: 40_000 }, (_, index) => 10_000 * Math.sin(index / 3)));
  let outcome = 'silence';
  for await (const pcm of listener.incoming) {
    if (Math.abs(pcm.readInt16LE(20)) < 5000) continue;
    outcome = 'tone';
    break;
  }
  await placed.hangup();
  stop();
  return outcome;
}

async function resourceTag(server, ua) {
  const page = '<html><head><link rel="monitor" href="sip:page@example.com"></head></html>';
  const web = createServer((_, response) => response.writeHead(200, { 'Content-Type': 'text/html' }).end(page));
  await once(web.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${web.address().port}/`;
  await server.setResource('page', { headers: { ETag: '"7"', 'Content-Location': url } });
  const { etag } = await watchResource(ua, url).ready();
  web.close();
  web.closeAllConnections();
  return etag;
}

/** A worker takes an account through Redis, and runs a command on it. */
async function fleetStatus(server, redis) {
  const fleet = await Fleet.open({ redis, prefix: `tour${process.pid}`, shards: 1 });
  await fleet.put('dave', {});
  await fleet.work({ options: (_, id) => server.userAgentOptions(id), command: (ua) => ua.status });
  for await (const event of fleet.events({ after: '0' })) if (event.status === 'active') break;
  const status = await fleet.send('dave', 'status');
  await fleet.close();
  return status;
}

/** `lab` has the options of an account on Kamailio, over WebSocket, a certificate, and the URL of a Redis. */
export async function tour(lab) {
  const server = await TestServer.start();
  const [alice, bob] = await Promise.all(
    ['alice', 'bob'].map((user) => UserAgent.start(server.userAgentOptions(user))),
  );
  const overWebSocket = await UserAgent.start(lab.account);
  await server.setLamp('101', 'busy');
  await server.setMailbox('alice', { new: 2 });
  await publishPresence(bob, { basic: 'open', note: 'Published & read' });
  await servePresence(alice, { basic: 'open', note: 'Served' }, { authorize: () => 'allow' });
  const seen = {
    lamp: (await once(watchDialogs(alice, '101'), 'change'))[0].lamp,
    mailbox: (await watchMailbox(alice).ready()).summaries['voice-message'].new,
    published: (await watchPresence(alice, 'bob').ready()).note,
    served: (await watchPresence(bob, alice.binding.publicGruu).ready()).note,
    resource: await resourceTag(server, alice),
    webSocket: overWebSocket.status,
    g711: await call(alice, bob, { codecs: ['PCMU'] }),
    anyCodec: await call(alice, bob, {}),
    opus: await orAdvice(call(alice, bob, { codecs: ['opus'] })),
    srtp: await orAdvice(call(alice, bob, { secure: true })),
    fleet: await orAdvice(fleetStatus(server, lab.redis)),
    smime: await orAdvice(createSmime({ ca: lab.ca }).then(() => 'ready')),
  };
  await Promise.all([alice, bob, overWebSocket].map((ua) => ua.close()));
  await server.close();
  return seen;
}
