// An account that moves between processes, which all register with one instance.
import { watch } from '@sipwatch/ua-core';
import { type Custody, startInCustody } from '@sipwatch/ua-core/internal';
import { expect, test } from 'vitest';
import { MINUTE, office, PHONE } from './office.js';
import { record, words } from './support.js';

const INSTANCE = '00000000-0000-4000-a000-000000000001';
const ELSEWHERE = 'sip:alice@10.0.0.3:5060';
const DEVICE = `;+sip.instance="<urn:uuid:${INSTANCE}>"`;

async function held(settings: Parameters<typeof office>[0], given: Partial<Custody> = {}, devices: string[] = []) {
  const context = await office(settings);
  for (const device of devices) context.pbx.bind(device);
  if (given.previousContact) context.pbx.bind(given.previousContact);
  const custody = { isSure: true, previousContact: undefined, snapshotOf: () => undefined, ...given };
  const { endpoint, world } = context;
  const options = { uri: 'sip:alice@example.com', server: '10.0.0.1:5060', password: 'secret', instanceId: INSTANCE };
  const ua = await world.finish(startInCustody({ ...options, endpoint }, custody));
  return { ...context, custody, ua, warnings: record(ua, 'warning') };
}

test.for([true, false])(
  'in doubt, it leaves a successor bound (registrar keeps instances: %s)',
  async (keepsInstances) => {
    const { world, pbx, custody, ua } = await held({ keepsInstances });
    custody.isSure = false;
    pbx.unbind(ua.binding!.contact);
    pbx.bind(ELSEWHERE, 'alice', keepsInstances ? DEVICE : '');
    await expect(world.finish(ua.refresh())).rejects.toMatchObject({ reason: 'displaced' });
    await world.advance(20 * MINUTE);
    expect([ua.status, pbx.contacts()]).toEqual(['recovering', [ELSEWHERE]]);
  },
);

test('in doubt with no successor, it stays registered, and does not unregister', async () => {
  const { world, pbx, custody, ua } = await held({ keepsInstances: true });
  const { contact } = ua.binding!;
  custody.isSure = false;
  pbx.unbind(contact);
  await world.advance(20 * MINUTE);
  expect([ua.status, pbx.contacts()]).toEqual(['registered', [contact]]);
  await world.finish(ua.close());
  expect(pbx.contacts()).toEqual([contact]);
});

test('a sure holder takes its binding back from an earlier one, and unregisters', async () => {
  const { world, pbx, ua } = await held({ keepsInstances: true, room: 1 });
  pbx.bind(ELSEWHERE, 'alice', DEVICE);
  await world.finish(ua.refresh());
  expect(pbx.contacts()).toEqual([ua.binding!.contact]);
  await world.finish(ua.close());
  expect(pbx.contacts()).toEqual([]);
});

test.for([
  { room: Infinity },
  { room: 1 },
  { room: 1, whenFull: 'refuse' as const },
  { rewritesContacts: true },
  { rewritesContacts: true, room: 1, whenFull: 'refuse' as const },
])("the last holder's Contact goes from a registrar that ignores instances, with no warning: %o", async (settings) => {
  const { world, pbx, ua, warnings } = await held(settings, { previousContact: ELSEWHERE });
  await world.advance(1000);
  expect([pbx.contacts(), warnings]).toEqual([[ua.binding!.contact], []]);
});

test("a phone stays bound, even if the last holder's Contact then cannot be removed", async () => {
  const { pbx, ua } = await held({ rewritesContacts: true }, { previousContact: ELSEWHERE }, [PHONE]);
  expect(pbx.contacts()).toEqual([PHONE, ELSEWHERE, ua.binding!.contact]);
});

test("a watch begins with the custody's snapshot", async () => {
  const { world, custody, ua } = await held({});
  const first = watch(ua, words, 'bob');
  await world.finish(first.ready());
  Object.assign(custody, { snapshotOf: () => first.snapshot() });
  const second = watch(ua, words, 'bob');
  const changes = record(second, 'change');
  await world.finish(second.ready());
  expect([second.state, changes]).toEqual([{ words: ['a'] }, []]);
});
