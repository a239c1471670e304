import { describe, expect, test } from 'vitest';
import { type MailboxOptions, type MailboxWatch, mwiPackage, watchMailbox } from '@sipwatch/mwi-client';
import { type UserAgentOptions, watch } from '@sipwatch/ua-core';
import { NotifierDialog, type Peer, scene } from '../../../test/support/peer.js';
import { record } from '../../../test/support/waiting.js';

const summary = (count: number) => `Messages-Waiting: ${count > 0 ? 'yes' : 'no'}\r\nVoice-Message: ${count}/0\r\n`;
const shown = ({ status, state }: MailboxWatch) => `${status} ${state?.summaries['voice-message']?.new}`;

function push(peer: Peer, count: number) {
  const headers = { Event: 'message-summary', 'Content-Type': 'application/simple-message-summary' };
  peer.send('NOTIFY', 'sip:alice@10.0.0.2', headers, summary(count), peer.requests('REGISTER').at(-1));
}

/** A mailbox with one message, at a server that pushes it for each new binding. Ten other watches share the probe. */
async function pushed(options: MailboxOptions = {}, account: Partial<UserAgentOptions> = {}) {
  const server = { count: 1, pushes: true, dialogs: new Map<string, NotifierDialog>() };
  const context = await scene({ probeSeconds: undefined, ...account }, (peer) => {
    peer.auto.REGISTER = (request) => {
      const isNew = !peer.bound;
      request.reply(200, { Contact: peer.bind(request) });
      if (isNew && peer.bound && server.pushes) push(peer, server.count);
    };
    peer.auto.SUBSCRIBE = (request) => {
      if (request.header('To')!.includes('alice')) return request.reply(404);
      if (!request.toTag) server.dialogs.set(request.callId, new NotifierDialog(peer, request));
      const dialog = server.dialogs.get(request.callId);
      request.reply(dialog ? 200 : 481);
      dialog?.send(summary(0), {}, request);
    };
  });
  const mailbox = watchMailbox(context.ua, undefined, options).on('warning', () => {});
  for (let index = 0; index < 10; index++) watch(context.ua, mwiPackage, `u${index}`);
  await context.world.advance(1000);
  expect(shown(mailbox)).toBe('active 1');
  return { ...context, server, mailbox, statuses: record<[string]>(mailbox, 'status') };
}

describe('a mailbox that begins with a snapshot, and is pushed before its first NOTIFY', () => {
  async function resumed(pushedCount: number) {
    const { mailbox: earlier } = await pushed();
    const context = await scene();
    const mailbox = watchMailbox(context.ua, undefined, { resumeFrom: earlier.snapshot() }).on('warning', () => {});
    const changes = record(mailbox, 'change');
    await context.world.advance(10);
    push(context.peer, pushedCount);
    await context.world.advance(100);
    return { ...context, mailbox, changes, subscribe: context.peer.requests('SUBSCRIBE')[0] };
  }

  test('goes by the subscription, so that an unchanged mailbox is no change', async () => {
    const { world, peer, mailbox, changes, subscribe } = await resumed(0);
    subscribe.reply(200);
    new NotifierDialog(peer, subscribe).send(summary(1), {}, subscribe);
    await world.advance(5000);
    expect([shown(mailbox), changes]).toEqual(['active 1', []]);
  });

  test('goes by the push once the subscription is refused', async () => {
    const { world, mailbox, subscribe } = await resumed(2);
    subscribe.reply(404);
    await world.until(() => shown(mailbox) === 'active 2', 10);
  });

  test('goes by the push if the subscription gets no answer', async () => {
    const { world, mailbox } = await resumed(2);
    await world.until(() => shown(mailbox) === 'active 2', 2000);
  });
});

describe.each(['both', 'unsolicited'] as const)('a mailbox that lives on pushes, in the mode %s', (mode) => {
  test('gives the binding a turn at the probe, and so is right again after its loss', async () => {
    const { world, peer, server, mailbox } = await pushed({ mode }, { verifySeconds: 0 });
    peer.bound = undefined;
    server.count = 3;
    await world.until(() => shown(mailbox) === 'active 3', 31_000);
  });

  test('is right again after a restart that a subscription has shown', async () => {
    const { world, peer, server, mailbox, statuses } = await pushed({ mode });
    await world.advance(31_000);
    peer.bound = undefined;
    server.dialogs.clear();
    server.count = 3;
    await world.until(() => shown(mailbox) === 'active 3', 31_000);
    expect(statuses.map(([status]) => status)).toEqual(['recovering', 'active']);
  });

  test('says that it is in doubt after a lost binding, until the next push', async () => {
    const { world, peer, server, mailbox } = await pushed({ mode });
    peer.bound = undefined;
    server.pushes = false;
    await world.advance(31_000);
    expect([shown(mailbox), mailbox.cause?.message]).toEqual(['recovering 1', expect.stringContaining('binding')]);
    push(peer, 2);
    await world.advance(10);
    expect([shown(mailbox), mailbox.cause]).toEqual(['active 2', undefined]);
  });

  test('stays active while the binding stands, and is as confirmed as that', async () => {
    const { world, mailbox, statuses } = await pushed({ mode });
    await world.advance(900_000);
    expect(statuses).toEqual([]);
    expect(Date.UTC(2026, 0, 1) + world.now - mailbox.confirmedAt!.getTime()).toBeLessThanOrEqual(300_000);
  });
});

describe('a push beside a live subscription', () => {
  async function subscribed() {
    const context = await scene();
    const mailbox = watchMailbox(context.ua);
    const dialog = await context.peer.accept();
    await dialog.notify(summary(2));
    return { ...context, mailbox, dialog, changes: record(mailbox, 'change') };
  }

  test('that would turn the lamp off earns one refresh, and waits for it', async () => {
    const { world, peer, mailbox, dialog, changes } = await subscribed();
    push(peer, 0);
    (await dialog.nextRefresh(1000)).reply(200);
    await dialog.notify(summary(2));
    await world.advance(60_000);
    expect([shown(mailbox), changes, peer.requests('SUBSCRIBE').length]).toEqual(['active 2', [], 2]);
  });

  test('that tells of more mail is shown at once, and the refresh has the last word', async () => {
    const { peer, mailbox, dialog } = await subscribed();
    push(peer, 5);
    (await dialog.nextRefresh(1000)).reply(200);
    expect(shown(mailbox)).toBe('active 5');
    await dialog.notify(summary(2));
    expect(shown(mailbox)).toBe('active 2');
  });

  test.each([0, 3])('of %i that the subscription repeats right behind costs no request', async (count) => {
    const { world, peer, mailbox, dialog, changes } = await subscribed();
    push(peer, count);
    await world.advance(100);
    await dialog.notify(summary(count));
    await world.advance(60_000);
    expect([shown(mailbox), changes.length, peer.requests('SUBSCRIBE').length]).toEqual([`active ${count}`, 1, 1]);
  });
});

describe('a mailbox that is refused and not pushed', () => {
  test.each([
    [true, 'connecting'],
    [false, 'closed'],
  ])('with register: %s is %s, and has the cause', async (register, status) => {
    const { world, peer, ua } = await scene({ register });
    const warnings = record(ua, 'warning');
    const mailbox = watchMailbox(ua);
    (await peer.next('SUBSCRIBE')).reply(404);
    await world.advance(1000);
    expect([mailbox.status, mailbox.cause?.status, warnings]).toMatchObject([status, 404, [[{ status: 404 }]]]);
  });
});
