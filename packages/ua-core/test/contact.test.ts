import { describe, expect, test } from 'vitest';
import { watch } from '@sipwatch/ua-core';
import { behindNat, MINUTE, office } from './office.js';
import { Peer, scene, words } from './support.js';

describe('the registrar hears of a new handler', () => {
  test('within a second, and of several at once', async () => {
    const { world, peer, ua } = await scene();
    ua.handle('MESSAGE', () => 200);
    ua.handle('INFO', () => 200);
    await world.advance(1000);
    expect(peer.registrations().map((request) => request.header('Allow'))).toEqual([
      'OPTIONS, NOTIFY',
      'OPTIONS, NOTIFY, MESSAGE, INFO',
    ]);
  });

  test('that is added while a REGISTER is on its way', async () => {
    const { world, peer, ua } = await scene();
    peer.auto.REGISTER = undefined;
    ua.handle('MESSAGE', () => 200);
    const first = await peer.next('REGISTER');
    ua.handle('INFO', () => 200);
    first.reply(200, { Contact: first.header('Contact') });
    expect((await peer.next('REGISTER', 1000)).header('Allow')).toBe('OPTIONS, NOTIFY, MESSAGE, INFO');
    await world.finish(ua.close());
  });

  test('but not of one that it knows already', async () => {
    const { world, peer, ua } = await scene();
    const remove = ua.handle('MESSAGE', () => 200);
    await world.advance(1000);
    remove();
    ua.handle('MESSAGE', () => 200);
    await world.advance(1000);
    expect(peer.registrations()).toHaveLength(2);
  });
});

describe('correcting the Contact', () => {
  test('comes to an end though the server reports another port each time', async () => {
    const { world, peer, start } = await office();
    let port = 1000;
    world.route = (datagram) => {
      port++;
      datagram.bytes = Buffer.from(datagram.bytes.toString('latin1').replace(/rport=\d+/, `rport=${port}`), 'latin1');
      return [1];
    };
    const { ua } = await start();
    const handle = watch(ua, words, 'bob');
    await world.advance(15 * MINUTE);
    expect([ua.status, handle.status]).toEqual(['registered', 'active']);
    expect(new Set(peer.registrations().map(({ contact }) => contact)).size).toBeLessThanOrEqual(5);
  });

  test('still follows a NAT that changes its mapping again and again', async () => {
    const { world, pbx, start } = await office();
    const nat = behindNat(world);
    await start();
    for (const port of [2000, 3000, 4000, 5000, 6000]) {
      nat.port = port;
      await world.advance(2 * MINUTE);
      expect(pbx.contacts()).toEqual([`sip:alice@192.0.2.9:${port}`]);
    }
  });

  test('is turned off by correctContact: false', async () => {
    const { world, peer, start } = await office();
    const nat = behindNat(world);
    const { ua } = await start({ correctContact: false });
    watch(ua, words, 'bob');
    await world.advance(1000);
    nat.port = 2000;
    await world.advance(2 * MINUTE);
    const contacts = new Set(peer.log.flatMap(({ contact }) => contact ?? []));
    expect([ua.status, ...contacts]).toEqual(['registered', expect.stringMatching(/^sip:alice@10\.0\.0\.2:/)]);
  });
});

describe('the options', () => {
  test('registerHeaders go on every REGISTER, and on nothing else', async () => {
    const { world, peer, start } = await office();
    const { ua } = await start({ registerHeaders: { 'X-Site': ['north', 'south'] } });
    await world.finish(ua.request('INFO', 'bob'));
    await world.advance(MINUTE);
    await world.finish(ua.close());
    const sent = new Set(peer.log.map((request) => `${request.method} ${request.all('X-Site').join()}`.trim()));
    expect(sent).toEqual(new Set(['REGISTER north,south', 'INFO', 'OPTIONS']));
  });

  test('contactParameters are escaped, and an empty one is a bare name', async () => {
    const { ua, peer } = await scene({ contactParameters: { 'pn-prid': 'a;b>c d', voip: '' } });
    expect(peer.registrations()[0].contact).toMatch(/:\d+;pn-prid=a%3Bb%3Ec%20d;voip$/);
    expect(ua.binding?.contact).toBe(peer.registrations()[0].contact);
  });

  test("displayName is quoted in From, and outranks the uri's", async () => {
    const { peer } = await scene({ uri: 'Old <sip:alice@example.com>', displayName: 'Zoë "Z" Müller' });
    expect(peer.registrations()[0].header('From')).toContain('"Zoë \\"Z\\" Müller" <sip:alice@example.com>');
  });
});

describe('two accounts with one user name', () => {
  async function namesakes() {
    const { peer, start } = await office();
    peer.auto.REGISTER = (request) => request.reply(200, { Contact: request.header('Contact') });
    const agents = [(await start({ uri: 'sip:100@a.example' })).ua, (await start({ uri: 'sip:100@b.example' })).ua];
    agents[0].handle('INFO', () => 200);
    agents[1].handle('INFO', () => 202);
    return { peer, contacts: agents.map(({ binding }) => binding!.contact) };
  }

  test('keep it in their Contacts, and each gets the requests for its own', async () => {
    const { peer, contacts } = await namesakes();
    expect(contacts).toEqual([expect.stringMatching(/^sip:100@/), expect.stringMatching(/^sip:100@/)]);
    expect((await peer.request('INFO', contacts[0])).status).toBe(200);
    expect((await peer.request('INFO', contacts[1])).status).toBe(202);
  });

  test('are told apart by To if the server drops the parameters', async () => {
    const { peer, contacts } = await namesakes();
    const bare = contacts[1].replace(/;.*/, '');
    expect((await peer.request('INFO', bare, { To: '<sip:100@b.example>' })).status).toBe(202);
    expect((await peer.request('INFO', bare, { To: '<sip:100@a.example>' })).status).toBe(200);
  });
});

test("a refusal of the server's other port raises one warning that names acceptFrom, and a stranger's none", async () => {
  const { world, peer, start } = await office();
  const { ua, warnings } = await start();
  const ask = async (from: Peer) => (await from.request('OPTIONS', ua.binding!.contact, {}, '', peer.log[0])).status;
  expect([await ask(await Peer.open(world, { address: '10.0.0.66' })), warnings]).toEqual([403, []]);
  const otherPort = await Peer.open(world, { port: 5080 });
  expect([await ask(otherPort), await ask(otherPort)]).toEqual([403, 403]);
  expect(warnings).toMatchObject([[{ message: expect.stringContaining("acceptFrom: ['10.0.0.1']") }]]);
});
