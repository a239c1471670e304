import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Seen } from '../../../test/support/peer.js';
import { finished, flagsFor } from './harness.js';
import { accept, notify, WAITING } from './pbx.js';

const IDLE =
  '<dialog-info xmlns="urn:ietf:params:xml:ns:dialog-info" version="0" state="full" entity="sip:alice@example.com"/>';

/** How a server differs from one that keeps to the RFCs, and serves only calls and the mailbox. */
interface Ways {
  software?: string;
  refusesFetch?: boolean;
  acceptsLostDialogs?: boolean;
  ignoresIfMatch?: boolean;
  givesDeadGruu?: boolean;
  /** It refuses a subscription to the mailbox with 500. */
  mailbox?: 'pushed' | 'silent';
}

function register(request: Seen, ways: Ways) {
  const gruu = ways.givesDeadGruu ? ';pub-gruu="sip:alice@example.com;gr=1"' : '';
  request.reply(200, { Contact: request.header('Contact')?.concat(gruu) });
  if (ways.mailbox === 'pushed' && request.contact && request.header('Expires') !== '0') notify(request, WAITING);
}

function subscribe(request: Seen, ways: Ways, dialogs: Set<string>) {
  const event = request.header('Event')!.split(';')[0];
  const isLast = request.header('Expires') === '0';
  const isMailbox = event === 'message-summary';
  if (isMailbox && ways.mailbox) return request.reply(500);
  if (!isMailbox && event !== 'dialog') return request.reply(489);
  if (isLast && !request.toTag && ways.refusesFetch) return request.reply(400);
  if (request.toTag && !dialogs.has(request.callId) && !ways.acceptsLostDialogs) return request.reply(481);
  if (isLast) dialogs.delete(request.callId);
  else dialogs.add(request.callId);
  accept(request);
  if (isLast || !request.contact!.includes(';gr')) notify(request, isMailbox ? WAITING : IDLE);
}

/** Runs doctor against such a server, and gives its findings by check. */
async function examine(ways: Ways, ...flags: string[]) {
  const dialogs = new Set<string>();
  const socket = createSocket('udp4');
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void socket.close());
  socket.on('message', (bytes, { address, port }) => {
    const seen = new Seen(bytes, 0, { transport: 'udp', address, port }, (reply) => socket.send(reply, port, address));
    if (seen.status) return;
    if (seen.method === 'OPTIONS') seen.reply(200, { Server: ways.software });
    if (seen.method === 'PUBLISH') seen.reply(ways.ignoresIfMatch ? 200 : 412);
    if (seen.method === 'REGISTER') register(seen, ways);
    if (seen.method === 'SUBSCRIBE') subscribe(seen, ways, dialogs);
  });
  const run = await finished(['doctor', '--json', ...flags, ...flagsFor('alice', socket.address().port)]);
  return { code: run.code, dialogs, checks: Object.fromEntries(run.records.map((record) => [record.check, record])) };
}

const finding = (result: string, words: string) => ({ result, observed: expect.stringContaining(words) });

test('a server that keeps to the RFCs has none of the traits', async () => {
  const { checks } = await examine({ software: 'Switchboard 2' });
  expect(checks).toMatchObject({
    software: { result: 'skip' },
    fetch: { result: 'ok' },
    'lost-dialog': finding('ok', '481'),
    publish: finding('ok', '412'),
  });
  expect(checks.contact).toBeUndefined();
});

test('each trait is named, none is a failure, and no subscription is left behind', async () => {
  const ways = { software: 'FreeSWITCH/1.11.1', refusesFetch: true, acceptsLostDialogs: true, ignoresIfMatch: true };
  const { checks, code, dialogs } = await examine(ways);
  expect(checks).toMatchObject({
    software: finding('note', 'not tried here: FreeSWITCH'),
    fetch: finding('note', 'subscribes, reads and unsubscribes'),
    'lost-dialog': finding('note', 'accepts a refresh of a subscription that it does not have'),
    publish: finding('note', 'ignores SIP-If-Match'),
  });
  expect([code, dialogs.size]).toEqual([0, 0]);
});

describe('a mailbox that is refused with 500', () => {
  test('is no warning if it is pushed', async () => {
    const { checks } = await examine({ mailbox: 'pushed', software: 'Asterisk PBX 22.10.1' });
    expect(checks).toMatchObject({ 'message-summary': finding('ok', '3 new'), software: finding('note', 'Asterisk') });
  });

  test('cannot be judged without a registration', async () => {
    const { checks } = await examine({ mailbox: 'pushed' }, '--no-register');
    expect(checks['message-summary']).toMatchObject({ result: 'note', advice: expect.stringContaining('--register') });
  });

  test('is a warning if no push comes', async () => {
    const { checks } = await examine({ mailbox: 'silent' });
    expect(checks['message-summary']).toMatchObject({ result: 'warn', cause: { status: 500 } });
  });
});

test('a server that cannot reach the GRUU that it gives is tried with the plain Contact', async () => {
  const { checks, code } = await examine({ givesDeadGruu: true }, '--timeout', '1');
  expect(checks).toMatchObject({
    gruu: { result: 'ok' },
    contact: finding('note', 'our GRUU'),
    dialog: { result: 'ok' },
  });
  expect(code).toBe(0);
});
