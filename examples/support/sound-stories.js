// The callers and listeners of the demos that have sound.
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { UserAgent } from 'sipwatch';
import { createAudio } from 'sipwatch/audio';
import { placeCall } from 'sipwatch/call-control';
import { watchMailbox } from 'sipwatch/mwi-client';
import { listen, sparePort } from './ports.js';

const say = (text) => console.log(`\n# ${text}`);

function tone(hertz, seconds, rate = 8000) {
  return Int16Array.from(
    { length: seconds * rate },
    (_, index) => 8000 * Math.sin((2 * Math.PI * hertz * index) / rate),
  );
}

function isLoud(pcm) {
  for (let at = 0; at + 1 < pcm.length; at += 2) if (pcm.readInt16LE(at) > 2000) return true;
  return false;
}

/** Resolves once a sound has come and gone. */
async function hearOut(audio) {
  let hasBegun = false;
  for await (const pcm of audio.incoming) {
    if (isLoud(pcm)) hasBegun = true;
    else if (hasBegun) return;
  }
}

export async function answeringMachine(server, startMachine) {
  const receiver = createServer(async (request, response) => {
    receiver.emit('message', await json(request));
    response.end();
  });
  const webhook = `http://127.0.0.1:${await listen(receiver)}`;
  const [folder, port] = [await mkdtemp(join(tmpdir(), 'answering-machine-')), await sparePort()];
  // The embedded server would answer a SUBSCRIBE itself, so the owner's phone goes straight to the machine.
  const direct = { acceptFrom: ['127.0.0.1'], endpoint: { host: '127.0.0.1', port } };
  const owner = 'sip:carol@example.com';
  const machine = await startMachine({ ...server.userAgentOptions('alice'), ...direct }, { folder, webhook, owner });
  const phone = await UserAgent.start({ uri: owner, server: `127.0.0.1:${port}`, register: false });
  const lamp = watchMailbox(phone, 'alice');
  lamp.on('change', ({ waiting }) => console.log("The lamp on the owner's phone is", waiting ? 'on' : 'off'));
  await lamp.ready();

  say('Dave calls, waits for the beep, hums for a second, and presses #.');
  const dave = await UserAgent.start(server.userAgentOptions('dave'));
  const audio = createAudio(dave);
  const call = placeCall(dave, 'alice', { media: audio });
  const told = Promise.all([once(receiver, 'message'), once(lamp, 'change')]);
  await hearOut(audio);
  await audio.play(tone(220, 1));
  // The machine hangs up as soon as it has the key.
  await Promise.allSettled([call.sendDtmf('#'), call.ended()]);
  const [[message]] = await told;
  console.log('The webhook got', JSON.stringify(message));

  say('The owner deletes the message.');
  await Promise.all([once(lamp, 'change'), rm(message.path)]);
  await Promise.all([dave.close(), phone.close()]);
  await machine.close();
  receiver.close();
  await rm(folder, { recursive: true });
}

/** `caller` calls Alice, and her web client answers and sends back what it hears. */
export async function echoCall(caller, { http, print, webSocketUrl }) {
  const ws = await import('ws').catch(() => undefined);
  if (!ws) return say('With the package ws installed, a call with sound would follow.');
  say('Dave calls again. The client answers, and echoes his sound over a WebSocket.');
  const audio = createAudio(caller);
  const call = placeCall(caller, 'alice', { media: audio });
  const path = `/accounts/alice/calls/${encodeURIComponent(call.id)}`;
  await print('"status":"ringing"');
  const socket = new ws.WebSocket(webSocketUrl(`${path}/audio`));
  socket.on('message', (pcm) => socket.send(pcm));
  await once(socket, 'open');
  await http('POST', `${path}/answer`);
  await Promise.all([audio.play(tone(440, 0.5)), hearOut(audio)]);
  console.log('Dave has heard his echo.');
  await Promise.all([call.sendDtmf('5'), print('"digit":"5"')]);
  await Promise.all([http('DELETE', path), once(socket, 'close'), print('"status":"ended"')]);
}
