import { expect, test } from 'vitest';
import { publish, type UserAgentOptions } from '@sipwatch/ua-core';
import { record, scene, type Seen, watching } from './support.js';

const options = { event: 'words', contentType: 'text/words', body: 'one' };
const brief = (request: Seen) =>
  `${request.header('SIP-If-Match') ?? '-'} ${request.header('Expires')} ${request.body}`.trim();

async function publishing(account: Partial<UserAgentOptions> = {}, context?: Awaited<ReturnType<typeof scene>>) {
  const { ua, peer, world } = context ?? (await scene(account));
  const opening = publish(ua, options);
  /** Answers the next PUBLISH, and describes it. */
  const answer = async (status: number, headers = {}, withinMs?: number) => {
    const request = await peer.next('PUBLISH', withinMs);
    request.reply(status, headers);
    return brief(request);
  };
  expect(await answer(200, { 'SIP-ETag': 't1', Expires: 100 })).toBe('- 3600 one');
  return { ua, peer, world, answer, publication: await world.finish(opening) };
}

test('initial, refresh, modify and remove', async () => {
  const { publication, answer, world } = await publishing();
  expect(await answer(200, { 'SIP-ETag': 't2' }, 70_000)).toBe('t1 3600');
  const updating = publication.update('two');
  expect(await answer(200, { 'SIP-ETag': 't3' })).toBe('t2 3600 two');
  await world.finish(updating);
  const closing = publication.close();
  expect(await answer(200)).toBe('t3 0');
  await world.finish(closing, 5);
  await expect(publication.update('three')).rejects.toMatchObject({ code: 'CLOSED' });
});

test('one request is in flight, and rapid updates are coalesced', async () => {
  const { publication, answer, world, peer } = await publishing();
  const updates = [publication.update('two')];
  const inFlight = await peer.next('PUBLISH');
  updates.push(publication.update('three'), publication.update('four'));
  await world.advance(100);
  inFlight.reply(200, { 'SIP-ETag': 't2' });
  expect(await answer(200, { 'SIP-ETag': 't3' })).toBe('t2 3600 four');
  await world.finish(Promise.all(updates));
  expect(peer.requests('PUBLISH')).toHaveLength(3);
});

test.each([412, 500])('%i to an unknown tag has the state published anew', async (status) => {
  const { publication, answer, world } = await publishing();
  const updating = publication.update('two');
  await answer(status);
  expect(await answer(423, { 'Min-Expires': 7200 })).toBe('- 3600 two');
  expect(await answer(200, { 'SIP-ETag': 't2' })).toBe('- 7200 two');
  await world.finish(updating);
  expect(publication.status).toBe('active');
});

test('a failed update rejects, and its state is still sent later', async () => {
  const { publication, answer, world } = await publishing();
  const statuses = record(publication, 'status');
  const updating = publication.update('two');
  await answer(503, { 'Retry-After': 20 });
  await expect(world.finish(updating)).rejects.toMatchObject({ status: 503 });
  expect(await answer(200, { 'SIP-ETag': 't2' }, 22_000)).toBe('t1 3600 two');
  await world.advance(5);
  expect(statuses).toMatchObject([['recovering', { status: 503 }], ['active']]);
});

test('it is published again as soon as a watch notices a restart', async () => {
  const context = await watching();
  const { answer } = await publishing({}, context);
  context.handle.refresh().catch(() => {});
  (await context.dialog.nextRefresh()).reply(481);
  expect([await answer(412, {}, 50), await answer(200, {}, 50)]).toEqual(['t1 3600 one', '- 3600 one']);
});

test('closing during a PUBLISH removes it by the new tag', async () => {
  const { publication, answer, peer } = await publishing();
  publication.update('two').catch(() => {});
  const inFlight = await peer.next('PUBLISH');
  void publication.close();
  inFlight.reply(200, { 'SIP-ETag': 't2' });
  expect(await answer(200)).toBe('t2 0');
});

test('a refusal of the first PUBLISH rejects, and nothing goes on', async () => {
  const { ua, peer, world } = await scene();
  peer.auto.PUBLISH = (request) => request.reply(503);
  await expect(world.finish(publish(ua, options))).rejects.toMatchObject({ code: 'UNAVAILABLE' });
  await world.advance(120_000);
  expect(peer.requests('PUBLISH')).toHaveLength(1);
  await expect(publish(ua, { ...options, body: '' })).rejects.toThrow(/not empty/);
});

test('with no watch, the probe of the registration notices the restart', async () => {
  const { answer, peer } = await publishing({ probeSeconds: 10 });
  peer.bound = undefined;
  expect(await answer(412, {}, 10_100)).toBe('t1 3600 one');
});
