import { describe, expect, test } from 'vitest';
import { watch, watchRegistrations } from '@sipwatch/ua-core';
import { capture } from '../../../test/support/bodies.js';
import { record, scene, withGruu, words } from './support.js';

const reginfo = (version: number, state: string, registrations: Record<string, string>) =>
  `<reginfo xmlns="urn:ietf:params:xml:ns:reginfo" xmlns:gr="urn:ietf:params:xml:ns:gruuinfo" version="${version}" state="${state}">${Object.entries(
    registrations,
  )
    .map(
      ([user, contacts]) =>
        `<registration aor="sip:${user}@example.com" id="${user}" state="active">${contacts}</registration>`,
    )
    .join('')}</reginfo>`;
const contact = (id: string, uri: string, attributes = 'state="active" event="registered"', more = '') =>
  `<contact id="${id}" ${attributes}><uri>${uri}</uri>${more}</contact>`;

async function watchingBob() {
  const { ua, peer } = await scene();
  const handle = watchRegistrations(ua, 'bob');
  return { handle, dialog: await peer.accept(), ended: record(handle, 'ended') };
}

test.each([
  ['notify-reg', 1],
  ['notify-reg-unregistered', 1],
  ['notify-reg-expired', 0],
])("Kamailio's %s", async (name, live) => {
  const { handle, dialog } = await watchingBob();
  await dialog.notify(capture('notify-reg').body);
  const first = {
    uri: 'sip:alice@127.0.0.1:25064',
    target: 'sip:alice@127.0.0.1:25064',
    expiresSeconds: 600,
    cseq: 4,
    parameters: { user_agent: 'n/a' },
  };
  expect(handle.state?.registrations).toMatchObject([{ aor: 'sip:alice@example.com', contacts: [first] }]);
  await dialog.notify(capture(name).body);
  expect([handle.status, handle.state?.registered]).toEqual(['active', live > 0]);
  expect(handle.state?.registrations[0].contacts.map(({ state }) => state)).toEqual(Array(live).fill('active'));
});

test('partial documents merge by id, and a contact that goes says why', async () => {
  const { handle, dialog, ended } = await watchingBob();
  await dialog.notify(reginfo(0, 'full', { bob: contact('1', 'sip:desk@h') }));
  await dialog.notify(reginfo(1, 'partial', { bob: contact('2', 'sip:mobile@h') }));
  await dialog.notify(reginfo(2, 'partial', { bob: contact('1', 'sip:desk@h', 'state="terminated" event="expired"') }));
  expect(handle.state?.registrations[0].contacts.map(({ uri }) => uri)).toEqual(['sip:mobile@h']);
  expect(ended).toMatchObject([[{ uri: 'sip:desk@h', event: 'expired' }, 'sip:bob@example.com']]);
});

test.each([
  '<gr:pub-gruu uri="sip:g@x;gr=1"/><gr:temp-gruu uri="sip:t@x;gr" first-cseq="1"/>',
  '<gruu xmlns="urn:ietf:params:xml:ns:gruu">\n sip:g@x;gr=1\n</gruu>',
])('the GRUU of %s is the target', async (gruu) => {
  const { handle, dialog } = await watchingBob();
  await dialog.notify(
    reginfo(0, 'full', {
      bob: contact(
        '1',
        'sip:desk@h',
        undefined,
        `<unknown-param name="+sip.instance">"&lt;urn:x&gt;"</unknown-param>${gruu}`,
      ),
    }),
  );
  expect(handle.state?.registrations[0].contacts).toMatchObject([{ target: 'sip:g@x;gr=1', instanceId: 'urn:x' }]);
});

describe('watchOwnRegistration', () => {
  async function own() {
    const context = await scene({ watchOwnRegistration: true }, withGruu);
    const dialog = await context.peer.accept();
    const ours = (attributes?: string, more?: string) =>
      contact('1', context.ua.binding?.contact ?? '', attributes, more);
    await dialog.notify(
      reginfo(0, 'full', { alice: ours(), work: ours(undefined, '<gr:pub-gruu uri="sip:work@example.com;gr=2"/>') }),
    );
    return { ...context, dialog, ours };
  }

  test.each([
    ['state="terminated" event="deactivated"', 0, 10],
    ['state="terminated" event="probation" retry-after="120"', 120_000, 127_000],
    ['state="active" event="shortened" expires="20"', 5000, 10_010],
  ])('%s has us register again after %i to %i ms', async (attributes, least, most) => {
    const { dialog, ours, peer, world, ua } = await own();
    expect(dialog.subscribe.contact).toBe(ua.binding!.contact);
    await dialog.notify(reginfo(1, 'partial', { alice: ours(attributes) }));
    await world.until(() => peer.requests('REGISTER').length === 2, most);
    expect(peer.requests('REGISTER')[1].at).toBeGreaterThanOrEqual(least);
  });

  test('so does the final NOTIFY', async () => {
    const { dialog, ours, peer, world } = await own();
    await dialog.notify(reginfo(1, 'partial', { alice: ours('state="terminated" event="deactivated"') }), {
      'Subscription-State': 'terminated;reason=noresource',
    });
    await world.until(() => peer.requests('REGISTER').length === 2, 10);
  });

  test("another device's ending is not ours", async () => {
    const { dialog, peer, world } = await own();
    await dialog.notify(
      reginfo(1, 'partial', { alice: contact('2', 'sip:alice@elsewhere', 'state="terminated" event="deactivated"') }),
    );
    await world.advance(60_000);
    expect(peer.requests('REGISTER')).toHaveLength(1);
  });

  test('a dialog under an implicitly registered address uses its GRUU', async () => {
    const { ua, peer } = await own();
    watch(ua, words, 'bob', { from: 'work' });
    const subscribe = await peer.next('SUBSCRIBE');
    expect([subscribe.header('From')!.split(';')[0], subscribe.contact]).toEqual([
      '<sip:work@example.com>',
      'sip:work@example.com;gr=2',
    ]);
  });
});
