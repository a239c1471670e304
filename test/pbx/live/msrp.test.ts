import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import {
  type FileOffer,
  type MsrpMessage,
  type MsrpOptions,
  type MsrpSession,
  onMsrpSession,
  openMsrpSession,
  sendFile,
} from '@sipwatch/msrp-session';
import { expect } from 'vitest';
import type { OpenSips } from '../servers/opensips.js';
import { eventually } from '../support/eventually.js';
import { type Office, on } from '../support/office.js';

const withMsrp = { prepare: (pbx: OpenSips) => (pbx.speaksMsrp = true) };
const heard = (session: MsrpSession) => new Promise<MsrpMessage>((resolve) => session.once('message', resolve));

/** A chat from 2000 to 2001, through the server. */
async function chat(office: Office, ours: MsrpOptions = {}, theirs: MsrpOptions = {}) {
  const [caller, callee] = await Promise.all([office.agent('udp', '2000'), office.agent('udp', '2001')]);
  const accepted = new Promise<MsrpSession>((resolve) => onMsrpSession(callee, (one) => resolve(one.accept(theirs))));
  return Promise.all([openMsrpSession(caller, '2001', ours), accepted]);
}

/** Sends a text and a file of these sizes each way, and hangs up. */
async function converse(sessions: MsrpSession[], textBytes: number, fileBytes: number) {
  for (const [from, to] of [sessions, sessions.toReversed()]) {
    for (const text of ['Grüße', 'я'.repeat(textBytes / 2)]) {
      await from.send(text, { confirm: 'delivered' });
      expect((await heard(to)).text).toBe(text);
    }
    const bytes = randomBytes(fileBytes);
    const offered = new Promise<FileOffer>((resolve) => to.once('file', resolve));
    const arrival = offered.then((offer) => offer.accept().toArray());
    const [pieces] = await Promise.all([arrival, from.sendFile(bytes, { name: 'photo.jpg' })]);
    expect(Buffer.concat(pieces).equals(bytes)).toBe(true);
  }
  await sessions[0].close();
  expect(await sessions[1].closed).toBeUndefined();
}

const RELAYED = { 'the caller': [true, false], 'the callee': [false, true], both: [true, true] };

for (const [side, hasRelay] of Object.entries(RELAYED)) {
  const options = ({ relay }: OpenSips, more?: MsrpOptions) => hasRelay.map((has) => (has ? { relay, ...more } : more));

  on('opensips')(
    `MSRP: messages, reports and small files pass with a relay for ${side}`,
    async (office) => {
      await converse(await chat(office, ...options(office.pbx)), 20_000, 20_000);
      // The offer of a file is too large for UDP (RFC 3261 §18.1.1).
      expect(office.wire.toString()).toMatch(/sent tcp\nINVITE /);
    },
    withMsrp,
  );

  // OpenSIPS drops a connection on which a chunk's body spans two of its reads.
  on('opensips')(
    `MSRP: one chunk at a time, large ones pass with a relay for ${side}`,
    async (office) => converse(await chat(office, ...options(office.pbx, { chunksInFlight: 1 })), 200_000, 5_000_000),
    withMsrp,
  );
}

on('opensips')(
  "MSRP: the server's own endpoint declines a file, and the chat goes on",
  async (office) => {
    const session = await openMsrpSession(await office.agent(), 'bot');
    await expect(session.sendFile(Buffer.from('x'), { name: 'a' })).rejects.toMatchObject({ code: 'REJECTED' });
    await session.send('Still there?');
  },
  withMsrp,
);

/** Waits until FreeSWITCH's `msrp_recv_file` has stored exactly these bytes. */
function stored({ pbx }: Office, extension: string, bytes: Buffer) {
  const path = pbx.path(extension);
  return eventually(`${extension} to be whole`, 5, () => existsSync(path) && readFileSync(path).equals(bytes));
}

on('freeswitch')('MSRP: the server echoes a chat', async (office) => {
  const session = await openMsrpSession(await office.agent(), 'echo');
  await session.send('Grüße', { confirm: 'delivered' });
  expect((await heard(session)).text).toBe('Grüße');
});

on('freeswitch')('MSRP: a chat that the server bridges, and offers with audio, reaches the callee', async (office) => {
  const [caller, callee] = await chat(office);
  expect(office.wire.toString()).toMatch(/^m=audio 0 /m);
  await caller.send('Grüße');
  expect((await heard(callee)).text).toBe('Grüße');
  // FreeSWITCH reports the callee's messages, but does not pass them on.
  await callee.send('Thanks', { confirm: 'delivered' });
  await caller.close();
  await callee.closed;
});

for (const setup of ['actpass', 'active'] as const) {
  on('freeswitch')(
    `MSRP: with setup ${setup}, a chat and files of each size reach the server whole`,
    async (office) => {
      const ua = await office.agent();
      const text = 'я'.repeat(50_000);
      const session = await openMsrpSession(ua, 'file-0', { setup });
      await session.send(text, { confirm: 'delivered' });
      await session.close();
      await stored(office, 'file-0', Buffer.from(text));

      // All at once, so that they could share a connection.
      const transfers = [1, 1000, 16_000, 16_384, 20_000, 100_000, 1_000_000, 10_000_000].map(async (size) => {
        const bytes = randomBytes(size);
        await sendFile(ua, `file-${size}`, bytes, { name: 'a.bin', setup });
        await stored(office, `file-${size}`, bytes);
      });
      await Promise.all(transfers);
    },
  );
}
