import { beforeAll, describe, expect, test } from 'vitest';
import { type EventPackage, type ListWatch, type SipError, watchList } from '@sipwatch/ua-core';
import { writeResourceList } from '@sipwatch/ua-core/internal';
import { type Instance, type Part, rlmi } from '../../../test/support/rlmi.js';
import { lampBoard, userOf } from './lamp-board.js';
import { type NotifierDialog, record, scene, type Words, words } from './support.js';

const TCP = 'sip:10.0.0.1;transport=tcp';
const [a, b] = ['a', 'b'].map((user) => `sip:${user}@example.com`);
const says = (body: string): Instance[] => [{ part: { type: 'text/words', body } }];
const send = (dialog: NotifierDialog, { type, body }: Part) =>
  dialog.notify(body, { 'Content-Type': type, Require: 'eventlist' });
const summary = (list: ListWatch<Words>) =>
  [...list.members].map(([uri, { status, state }]) => `${uri[4]} ${status} ${state?.words.join('') ?? '-'}`.trim());

async function listing(eventPackage: EventPackage<Words, unknown> = words) {
  const context = await scene({ server: TCP });
  const list = watchList(context.ua, eventPackage, { uri: 'team' });
  const warnings = record<[SipError]>(list, 'warning');
  const dialog = await context.peer.accept();
  await send(dialog, rlmi(0, true, { [a]: says('full 0 x'), [b]: says('full 0 y') }));
  /** Accepts the next refresh, and notifies `part` if there is one. */
  const answer = async (part?: Part) => {
    (await dialog.nextRefresh()).reply(200, { Expires: 3600 });
    if (part) await send(dialog, part);
  };
  return { ...context, list, dialog, warnings, answer, statuses: record(list, 'status') };
}

// Loading the XML writer takes real time, which the virtual clock does not wait for.
beforeAll(async () => void (await writeResourceList([])));

describe('a member whose part is empty', () => {
  test.each([
    ['has headers', (body: string) => body],
    ['has none', (body: string) => body.replace('Content-ID: <c1>\r\nContent-Type: text/words\r\n', '')],
  ])('and %s is active with the empty state, even where no body keeps the last', async (_, edit) => {
    const { list, dialog, warnings } = await listing({ ...words, keepsStateWithoutBody: true });
    const { type, body } = rlmi(1, false, { [a]: says('') });
    await send(dialog, { type, body: edit(body) });
    expect([summary(list), warnings]).toEqual([['a active', 'b active y'], []]);
  });
});

describe('a gap in the versions of one member', () => {
  test('puts only that member in doubt, until one refresh has mended it', async () => {
    const { list, dialog, answer, statuses, peer, world } = await listing();
    await send(dialog, rlmi(1, false, { [a]: says('partial 4 z') }));
    expect(summary(list)).toEqual(['a recovering x', 'b active y']);
    await answer(rlmi(2, true, { [a]: says('full 4 z'), [b]: says('full 0 y') }));
    await world.advance(60_000);
    expect([summary(list), statuses, peer.requests('SUBSCRIBE').length]).toEqual([['a active z', 'b active y'], [], 2]);
  });

  test.each(['a refresh does not mend', 'comes a second time'])('that %s has it watched singly', async (kind) => {
    const { list, dialog, answer, peer, warnings, statuses } = await listing();
    const isRepeated = kind === 'comes a second time';
    await send(dialog, rlmi(1, false, { [a]: says('partial 4 z') }));
    await answer(rlmi(2, true, { [a]: says(isRepeated ? 'full 4 z' : 'partial 4 z'), [b]: says('full 0 y') }));
    if (isRepeated) await send(dialog, rlmi(3, false, { [a]: says('partial 9 z') }));
    const single = await peer.accept();
    await single.notify('full 0 own');
    expect([single.subscribe.uri, summary(list), statuses]).toEqual([a, ['a active own', 'b active y'], []]);
    expect(warnings).toMatchObject([[{ code: 'DEGRADED' }]]);
  });
});

describe('a member that ends for no reason', () => {
  const ended = () => rlmi(1, false, { [a]: [{ state: 'terminated' }] });

  test('earns one refresh, and no more if that is notified', async () => {
    const { list, dialog, answer, statuses, peer, world } = await listing();
    await send(dialog, ended());
    await answer(rlmi(2, true, { [a]: [{ state: 'terminated' }], [b]: says('full 0 y') }));
    await world.advance(60_000);
    expect([summary(list), statuses, peer.requests('SUBSCRIBE').length]).toEqual([['a closed x', 'b active y'], [], 2]);
  });

  test('and freezes the list leads to a new subscription within seconds', async () => {
    const { list, dialog, answer, peer } = await listing();
    await send(dialog, ended());
    await answer();
    const fresh = await peer.accept({ withinMs: 4000 });
    expect(list.members.get(b)?.status).toBe('recovering');
    await send(fresh, rlmi(0, true, { [b]: says('full 0 z') }));
    expect(summary(list)).toEqual(['b active z']);
  });
});

describe('a list that is too large for the server to notify', () => {
  async function unnotified(members?: string[]) {
    const context = await lampBoard(1, { server: TCP });
    context.notifier.reaches = (request) => userOf(request) !== 'team';
    const list = watchList(context.ua, words, { uri: 'team', members });
    return { ...context, list, warnings: record<[SipError]>(list, 'warning') };
  }

  test('says to split it, and blames no firewall', async () => {
    const { list, world } = await unnotified();
    await world.until(() => list.status === 'recovering', 33_000);
    expect(list.cause?.message).toMatch(/too large.*Split it/);
    expect(list.cause?.message).not.toContain('firewall');
  });

  test('is watched member by member, if the members are our own', async () => {
    const { list, world, warnings } = await unnotified([a, b]);
    await world.finish(list.ready(), 70_000);
    expect([summary(list), warnings]).toMatchObject([['a active a', 'b active a'], [[{ code: 'DEGRADED' }]]]);
  });
});
