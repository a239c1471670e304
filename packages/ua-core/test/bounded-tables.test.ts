import { describe, expect, test } from 'vitest';
import { watchDialogs } from '@sipwatch/dialog-watcher';
import { watchWatchers } from '@sipwatch/presence-watcher';
import { type Limits, type SipError, type UserAgent, watchList, watchRegistrations } from '@sipwatch/ua-core';
import { bodyOf } from '../../../test/support/bodies.js';
import { rlmi } from '../../../test/support/rlmi.js';
import { scene, words } from './support.js';

const times = (count: number, item: (index: number) => string) =>
  Array.from({ length: count }, (_, index) => item(index)).join('');
const document = (root: string, version: number, content: string) =>
  `<${root} xmlns="urn:ietf:params:xml:ns:${root}" version="${version}" state="${version ? 'partial' : 'full'}">${content}</${root}>`;

async function subscribed<Handle>(open: (ua: UserAgent) => Handle, limits?: Partial<Limits>) {
  const { ua, peer } = await scene({ server: 'sip:10.0.0.1;transport=tcp', endpoint: { limits } });
  ua.on('warning', () => {});
  const handle = open(ua);
  return { handle, dialog: await peer.accept() };
}

function expectLimit(handle: { status: string; cause: SipError | undefined }, words: string) {
  expect([handle.status, handle.cause?.code]).toEqual(['recovering', 'LIMIT_EXCEEDED']);
  expect(handle.cause?.message).toContain(words);
}

describe('partial documents', () => {
  test('do not pile up registrations that have ended', async () => {
    const { handle, dialog } = await subscribed((ua) => watchRegistrations(ua));
    for (let version = 0; version < 5; version++) {
      const ended = `<registration aor="sip:u${version}@x" id="r${version}" state="terminated"/>`;
      await dialog.notify(document('reginfo', version, ended));
    }
    expect([handle.status, handle.state?.registrations.map(({ id }) => id)]).toEqual(['active', ['r4']]);
  });

  test('cannot grow the registrations past 10,000 rows', async () => {
    const { handle, dialog } = await subscribed((ua) => watchRegistrations(ua));
    const rows = (count: number, prefix: string) => times(count, (index) => `<registration aor="${prefix}${index}"/>`);
    await dialog.notify(document('reginfo', 0, rows(10_000, 'a')));
    expect(handle.status).toBe('active');
    await dialog.notify(document('reginfo', 1, rows(1, 'b')));
    expectLimit(handle, '10000');
  });

  test('cannot grow the calls past dialogsPerDocument', async () => {
    const { handle, dialog } = await subscribed((ua) => watchDialogs(ua, 'bob'), { dialogsPerDocument: 3 });
    const add = (version: number) =>
      dialog.notify(document('dialog-info', version, `<dialog id="d${version}"><state>confirmed</state></dialog>`));
    for (const version of [0, 1, 2]) await add(version);
    expect([handle.status, handle.state?.dialogs.length]).toEqual(['active', 3]);
    await add(3);
    expectLimit(handle, 'dialogsPerDocument');
  });

  test('do not pile up watchers that have ended', async () => {
    const { handle, dialog } = await subscribed((ua) => watchWatchers(ua));
    for (let version = 0; version < 5; version++) {
      const watchers = `<watcher id="w${version}" status="active">sip:a@x</watcher><watcher id="w${version - 1}" status="terminated">sip:a@x</watcher>`;
      await dialog.notify(document('watcherinfo', version, `<watcher-list resource="r">${watchers}</watcher-list>`));
    }
    expect([handle.status, handle.state?.watchers.map(({ id }) => id)]).toEqual(['active', ['w4']]);
  });

  test.each(['flat', 'nested'])('cannot grow a %s list past listMembers', async (shape) => {
    const { handle, dialog } = await subscribed((ua) => watchList(ua, words, { uri: 'team' }), { listMembers: 4 });
    const add = (version: number) => {
      const flat = rlmi(version, version === 0, { [`sip:u${version}@x`]: [{ state: 'pending' }] });
      const { type, body } = shape === 'flat' ? flat : rlmi(version, version === 0, { 'sip:sub@x': [{ part: flat }] });
      return dialog.notify(body, { 'Content-Type': type, Require: 'eventlist' });
    };
    // A nested list is itself a member.
    const room = shape === 'flat' ? 4 : 3;
    for (let version = 0; version < room; version++) await add(version);
    expect([handle.status, handle.members.size]).toEqual(['active', room]);
    await add(room);
    expectLimit(handle, 'listMembers');
    expect(handle.members.size).toBeLessThanOrEqual(room);
  });
});

describe('XML', () => {
  test.each([
    ['attributes', '<registration aor="a" id="1"/><registration aor="b" id="2"/>'],
    ['namespace declarations', '<x xmlns:a="a" xmlns:b="b"/><x xmlns:c="c" xmlns:d="d"/>'],
  ])('%s count towards xmlAttributes over the whole document', async (_, content) => {
    const { handle, dialog } = await subscribed((ua) => watchRegistrations(ua), { xmlAttributes: 6 });
    await dialog.notify(document('reginfo', 0, content));
    expectLimit(handle, 'xmlAttributes');
  });

  test('text and attribute values of very many pieces are read whole and in order', () => {
    const written = times(5000, (index) => `${index}&lt;`);
    const read = written.replaceAll('&lt;', '<');
    const xml = `<a first="${written}" second="2">${written}<!-- --><![CDATA[&lt;]]><b>inner</b>${written}</a>`;
    const root = bodyOf('application/xml', xml).xml();
    expect([root.attribute('first'), root.attribute('second')]).toEqual([read, '2']);
    expect([root.text, root.child('b')?.text]).toEqual([`${read}&lt;${read}`, 'inner']);
  });
});
