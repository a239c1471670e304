import { describe, expect, test } from 'vitest';
import { UserAgent, watch } from '@sipwatch/ua-core';
import { parseServer } from '@sipwatch/ua-core/internal';
import { Locator, orderSrv } from '../src/transport/locator.js';
import { findInHosts } from '../src/transport/node/system-names.js';
import { Peer, words, World } from './support.js';

const srv = (name: string, port: number, priority = 0, weight = 0) => ({ name, port, priority, weight });

function zone(records: Record<string, unknown[]>) {
  const world = new World();
  const asked: string[] = [];
  const answer = (type: string) => async (name: string) => {
    asked.push(`${type} ${name}`);
    if (records.fail) throw Object.assign(new Error(), { code: 'ESERVFAIL' });
    return (records[`${type} ${name}`] ?? []) as never;
  };
  world.resolver = { naptr: answer('NAPTR'), srv: answer('SRV'), addresses: answer('A') };
  const locator = new Locator(world.runtime('10.0.0.2'));
  const locate = async (server: string) =>
    (await locator.locate(parseServer(server, false))).map((to) => `${to.transport} ${to.address} ${to.port}`);
  return { world, asked, locate, records };
}

const hosts = {
  'A a.test': [{ address: '10.0.0.1', ttlSeconds: 30 }],
  'A b.test': [{ address: '10.0.0.3' }, { address: 'fd00::3' }],
  'A x.test': [{ address: '10.0.0.9' }],
};
const naptr = (order: number, service: string, replacement: string) => ({
  order,
  preference: 1,
  flags: 'S',
  service,
  replacement,
});

describe('RFC 3263 §4', () => {
  const full = {
    ...hosts,
    'NAPTR x.test': [
      naptr(3, 'SIPS+D2T', 'tls.test'),
      naptr(1, 'SIP+D2S', 'sctp.test'),
      naptr(2, 'SIP+D2T', 'tcp.test'),
    ],
    'SRV tcp.test': [srv('b.test', 2, 20), srv('a.test', 1, 10)],
    'SRV tls.test': [srv('a.test', 3)],
    'SRV _sip._udp.x.test': [srv('a.test', 4)],
    'SRV _sip._tcp.y.test': [srv('a.test', 5)],
    'SRV _pres._sip.x.test': [srv('a.test', 6)],
  };

  test.each([
    ['x.test', ['tcp 10.0.0.1 1', 'tcp 10.0.0.3 2', 'tcp fd00::3 2']],
    ['sips:x.test', ['tls 10.0.0.1 3']],
    ['sip:x.test;transport=udp', ['udp 10.0.0.1 4']],
    ['y.test', ['tcp 10.0.0.1 5']],
    ['<pres:u@x.test>', ['udp 10.0.0.1 6']],
    ['x.test:5080', ['udp 10.0.0.9 5080']],
    ['a.test', ['udp 10.0.0.1 5060']],
    ['sip:x.test;maddr=10.0.0.7', ['udp 10.0.0.7 5060']],
    ['sips:10.0.0.7', ['tls 10.0.0.7 5061']],
  ])('%s', async (server, targets) => expect(await zone(full).locate(server)).toEqual(targets));

  test('weights share out a priority', () => {
    const { random } = new World();
    const firsts = Array.from(
      { length: 2000 },
      () => orderSrv([srv('late', 1, 2, 999), srv('light', 1, 1, 10), srv('heavy', 1, 1, 30)], random)[0].name,
    );
    expect(firsts).not.toContain('late');
    expect(firsts.filter((name) => name === 'heavy').length / 2000).toBeCloseTo(0.75, 1);
  });

  test('answers last for their TTL, and outlast a DNS failure', async () => {
    const { world, locate, asked, records } = zone({ ...hosts });
    await Promise.all([locate('a.test:1'), locate('a.test:1')]);
    await world.advance(29_000);
    await locate('a.test:1');
    expect(asked).toHaveLength(1);
    await world.advance(2000);
    records.fail = [];
    expect(await locate('a.test:1')).toEqual(['udp 10.0.0.1 1']);
    await expect(locate('b.test:1')).rejects.toThrow(/b.test was not found: DNS failed \(ESERVFAIL\)/);
    delete records.fail;
    records['A a.test'] = [{ address: '10.0.0.8' }];
    await world.advance(5000);
    expect(await locate('a.test:1')).toEqual(['udp 10.0.0.8 1']);
  });

  test('a query that always fails freezes nothing, and a slow DNS holds nothing up', async () => {
    const { world, locate, records } = zone({ ...hosts, 'SRV _sip._udp.x.test': [srv('a.test', 1)] });
    world.resolver.naptr = () => Promise.reject(new Error('SERVFAIL'));
    await locate('x.test');
    records['SRV _sip._udp.x.test'] = [srv('a.test', 2)];
    await world.advance(61_000);
    expect(await locate('x.test')).toEqual(['udp 10.0.0.1 2']);
    world.resolver.naptr = () => new Promise(() => {});
    await world.advance(61_000);
    expect(await world.finish(locate('x.test'), 500)).toEqual(['udp 10.0.0.1 2']);
  });

  test('the hosts file', () => {
    expect(findInHosts('# 1.1.1.1 pbx\r\nfd00::1 pbx\r\n10.0.0.1\tother PBX # note\r\n10.0.0.2 pbx2', 'Pbx.')).toEqual([
      '10.0.0.1',
      'fd00::1',
    ]);
  });
});

describe('failover', () => {
  async function twoServers(transport: string) {
    const { world, records } = zone({
      ...hosts,
      [`SRV _sip._${transport}.x.test`]: [srv('a.test', 5060, 1), srv('b.test', 5060, 2)],
    });
    const backup = await Peer.open(world, { address: '10.0.0.3', tcp: true });
    const endpoint = await world.endpoint();
    return {
      world,
      backup,
      records,
      start: () => world.finish(UserAgent.start({ uri: 'sip:alice@x.test', endpoint })),
    };
  }

  test.each(['udp', 'tcp'])('past a dead target over %s, and it stays with the one that works', async (transport) => {
    const { world, start } = await twoServers(transport);
    const ua = await start();
    expect((await world.finish(ua.request('OPTIONS', 'bob'), 10)).status).toBe(200);
  });

  test('past a 503', async () => {
    const { world, backup, start } = await twoServers('udp');
    (await Peer.open(world)).auto.REGISTER = (request) => request.reply(503);
    await start();
    expect(backup.requests('REGISTER')).not.toEqual([]);
  });

  test('watches move to the next target with new subscriptions, after the registration', async () => {
    const { world, backup, start } = await twoServers('udp');
    const primary = await Peer.open(world);
    const handle = watch(await start(), words, 'bob');
    await (await primary.accept()).notify('full 0 a');
    await primary.socket.close();
    await (await backup.accept({ withinMs: 65_000 })).notify('full 0 b');
    expect([handle.status, handle.state]).toEqual(['active', { words: ['b'] }]);
    const methods = backup.log.map(({ method }) => method);
    expect(methods.indexOf('REGISTER')).toBeLessThan(methods.indexOf('SUBSCRIBE'));
  });

  test('a pres: target goes where its own SRV records say (RFC 3861)', async () => {
    const { world, backup, start, records } = await twoServers('udp');
    const home = await Peer.open(world);
    records['SRV _pres._sip.far.test'] = [srv('b.test', 5060)];
    const ua = await start();
    watch(ua, words, 'pres:bob@far.test');
    watch(ua, words, 'pres:bob@plain.test');
    expect([(await backup.next('SUBSCRIBE')).uri, (await home.next('SUBSCRIBE')).uri]).toEqual([
      'pres:bob@far.test',
      'pres:bob@plain.test',
    ]);
  });
});
