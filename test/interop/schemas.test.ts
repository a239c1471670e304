import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { onCall, placeCall } from '@sipwatch/call-control';
import { serveDialogs, watchDialogs } from '@sipwatch/dialog-watcher';
import {
  type OwnPresence,
  type OwnTuples,
  presencePackage,
  publishPresence,
  servePresence,
  watchPresence,
} from '@sipwatch/presence-watcher';
import { TestServer } from '@sipwatch/testkit';
import { type Notification, UserAgent, watchList } from '@sipwatch/ua-core';
import { DEFAULT_LIMITS, readBody, writeResourceList } from '@sipwatch/ua-core/internal';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ALICE, BOB, respond, stranger } from '../../packages/call-control/test/support.js';
import { scene } from '../support/peer.js';
import { from, subscribed } from '../support/subscriber.js';
import { record } from '../support/waiting.js';

const directory = process.env.SIP_CONFORMANCE_DIR;

/** What xmllint objects to; empty if the document is valid. A missing xmllint is a failure. */
function faultsOf(schema: string, document: string | Uint8Array) {
  const path = join(directory!, 'xsd', `${schema}.xsd`);
  const { status, stderr, error } = spawnSync('xmllint', ['--nonet', '--noout', '--schema', path, '-'], {
    input: document,
  });
  if (error) throw error;
  return status === 0 ? '' : `${stderr}\n${Buffer.from(document)}`;
}

const TEXTS = ['<b>a & b</b> &amp; &nope; ]]> "\'', '🎧 é 日本', 'a\0\x01\x1b\x7f\r\n\tb', 'lone \ud83c and \uffff'];
const URIS = ['sip:a&b@example.com;x=1?y=2&z', 'sip:*21%23@example.com', 'tel:+15550100'];

const EXTENSION = {
  name: 'desk',
  namespace: 'urn:example:office',
  attributes: { floor: TEXTS[0] },
  children: [{ name: 'lamp', text: TEXTS[2] }],
};

describe.skipIf(!directory)('what we write is valid (needs SIP_CONFORMANCE_DIR)', () => {
  let server: TestServer;
  let ua: UserAgent;
  beforeAll(async () => {
    server = await TestServer.start();
    ua = await UserAgent.start(server.userAgentOptions('alice'));
  });
  afterAll(async () => {
    await ua.close();
    await server.close();
  });

  /** The first NOTIFY of a watch that has just been made. */
  async function firstNotify(
    watch: Parameters<typeof record>[0] & { ready(): Promise<unknown>; close(): Promise<void> },
  ) {
    const notifications = record<[Notification]>(watch, 'notify');
    await watch.ready();
    await watch.close();
    return notifications[0][0];
  }

  test('the check can fail, in an extension too', () => {
    const person = '<person xmlns="urn:ietf:params:xml:ns:pidf:data-model"/>';
    const document = `<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="pres:a@example.com">${person}</presence>`;
    expect(faultsOf('presence-all', document)).toContain("The attribute 'id' is required");
  });

  test.each<OwnPresence | OwnTuples>([
    { tuples: [] },
    {
      note: 'Here',
      notes: TEXTS.map((text) => ({ text, language: 'ja' })),
      activities: ['meeting'],
      extensions: [EXTENSION],
      tuples: [
        { id: 'mail', basic: 'open', contact: 'mailto:a@example.com', priority: 0.1, extensions: [EXTENSION] },
        { basic: 'closed', note: 'Off', notes: [{ text: 'Aus', language: 'de' }], statusExtensions: [EXTENSION] },
      ],
    },
    { basic: 'open', notes: [{ text: 'Da', language: 'de' }], tuples: [{ basic: 'closed' }] },
    { basic: 'closed' },
    { basic: 'open', note: '', activities: ['unknown'] },
    { basic: 'open', activities: ['unknown', 'lunch', 'on-the-phone', 'tv'], contact: 'tel:1', priority: 1e-7 },
    ...TEXTS.map((text) => ({ basic: 'open' as const, note: text, language: 'de-CH', activities: [text] })),
    ...[...URIS, 'https://example.com/é%#a#b'].map((contact) => ({ basic: 'open' as const, contact, priority: 2 / 3 })),
  ])('publishPresence %j', async (presence) => {
    const publication = await publishPresence(ua, presence);
    // The test server passes on a published body as it is.
    const { body } = await firstNotify(watchPresence(ua, 'alice'));
    await publication.close();
    expect(faultsOf('presence-all', body)).toBe('');
  });

  test.each([[[]], ...URIS.map((uri) => [[uri]])])('a resource list of %j', async (uris) => {
    expect(faultsOf('resource-lists', await writeResourceList(uris))).toBe('');
  });

  test('an IPv6 address keeps the brackets that SIP needs, and xmllint objects to just that URI', async () => {
    const contact = 'sip:bob@[2001:db8::1]:5060';
    await using publication = await publishPresence(ua, { basic: 'open', contact });
    const { body } = await firstNotify(watchPresence(ua, publication.target));
    const faults = [faultsOf('presence-all', body), faultsOf('resource-lists', await writeResourceList([contact]))];
    for (const text of faults)
      expect(text.match(/validity error.*/g)).toEqual([expect.stringContaining(`'${contact}' is not a valid value`)]);
  });

  test.each(TEXTS)("the test server's presence, with the note %j", async (note) => {
    await server.setPresence('bob', { basic: 'open', note, activities: ['meeting', 'on-the-phone', note] });
    expect(faultsOf('presence-all', (await firstNotify(watchPresence(ua, 'bob'))).body)).toBe('');
  });

  test.each([
    ['idle', undefined],
    ['busy', 'carol'],
    ['ringing', '"Nuts & Bolts 🔩" <sip:carol@example.com>'],
  ] as const)("the test server's %s lamp", async (lamp, remote) => {
    await server.setLamp('bob', lamp, { remote });
    expect(faultsOf('dialog-info', (await firstNotify(watchDialogs(ua, 'bob'))).body)).toBe('');
  });

  test('served presence, true and false, and the watcher information about it', async () => {
    const { world, peer, ua: alice } = await scene();
    const options = { authorize: () => 'pending' as const, minIntervalSeconds: 0 };
    const mine = await world.finish(servePresence(alice, { basic: 'open', note: TEXTS[0] }, options));
    const owner = await subscribed(peer, 'presence.winfo', from('alice'));
    const bob = await subscribed(peer, 'presence', { From: '"Nuts & <Bolts> 🔩" <sip:a&b@example.com>;tag=1' });
    for (const decision of ['allow', 'block', 'deny'] as const) {
      mine.decide('a&b', decision);
      await world.advance(100);
    }
    expect(bob.bodies.filter(Boolean).map((body) => faultsOf('presence-all', body))).toEqual(['', '']);
    expect(owner.bodies.map((body) => faultsOf('watcherinfo', body))).toEqual(['', '', '', '']);
  });

  test('served dialogs, in each view', async () => {
    const { world, peer, ua: alice } = await scene({ displayName: TEXTS[0] });
    await world.finish(serveDialogs(alice, { authorize: () => 'allow', minIntervalSeconds: 0 }));
    const owner = await subscribed(peer, 'dialog;include-session-description', from('alice'));
    const carol = await subscribed(peer, 'dialog', from('carol'));
    onCall(alice, (call) => call.ring());
    stranger(peer).send('INVITE', BOB, { From: '"Nuts & <Bolts> 🔩" <sip:a&b@example.com>;tag=1' });
    for (const status of [486, 200]) {
      placeCall(alice, URIS[1], { sdp: ALICE });
      respond(await peer.next('INVITE'), status, BOB);
      await world.advance(100);
    }
    await world.finish(alice.close());
    expect(owner.bodies.join()).toMatch(/early.*rejected.*session-description.*local-bye/s);
    expect([...owner.bodies, ...carol.bodies].map((body) => faultsOf('dialog-info', body)).join('')).toBe('');
  });

  test("the test server's list", async () => {
    await server.setPresence('bob', { basic: 'open' });
    await server.setList('team', ['bob', 'a&b']);
    const { headers, body } = await firstNotify(watchList(ua, presencePackage, { uri: 'team' }));
    const [rlmi] = readBody(headers, Buffer.from(body), DEFAULT_LIMITS).parts();
    expect(faultsOf('rlmi', rlmi.bytes)).toBe('');
  });
});
