import { describe, expect, test } from 'vitest';
import { type MessageHandler, onReceipt, type Receipt, type ReceiveOptions, sendMessage } from '@sipwatch/messaging';
import { writeIsComposing } from '@sipwatch/messaging/internal';
import { chat, lines, multipart } from './support.js';

// The first document loads the XML writer, which takes real time that the virtual clock would not wait for.
await writeIsComposing({ state: 'idle' });

const notification = (id: string, kind: string, status: string, more = '') =>
  `<imdn xmlns="urn:ietf:params:xml:ns:imdn"><message-id>${id}</message-id><datetime>2006-04-04T12:16:49-05:00</datetime>${more}<${kind}-notification><status><${status}/></status></${kind}-notification></imdn>`;
const entity = (document: string) =>
  lines('Content-type: message/imdn+xml', 'Content-Disposition: notification', '', document);

describe('as the sender', () => {
  test('a message asks under a fresh id, and its receipts come by that id', async () => {
    const { ua, peer, world, say, messages } = await chat();
    const receipts: Receipt[] = [];
    onReceipt(ua, (receipt) => receipts.push(receipt));
    peer.auto.MESSAGE = (seen) => seen.reply(200);
    const ask = () => world.finish(sendMessage(ua, 'bob', 'hi', { receipts: ['delivery', 'display'] }));
    const [messageId, otherId] = [(await ask()).messageId!, (await ask()).messageId];
    expect(otherId).not.toBe(messageId);
    expect(peer.requests('MESSAGE')[0].body).toContain(
      lines(
        'NS: imdn <urn:ietf:params:imdn>',
        `imdn.Message-ID: ${messageId}`,
        'imdn.Disposition-Notification: positive-delivery, negative-delivery, display',
      ),
    );

    const head = [
      'From: <im:bob@example.com>',
      'NS: imdn <urn:ietf:params:imdn>',
      'imdn.Message-ID: x',
      'imdn.Disposition-Notification: positive-delivery',
    ];
    await say(lines(...head, entity(notification(messageId, 'delivery', 'delivered'))), 'message/cpim');
    const gathered = [
      notification(messageId, 'display', 'displayed', '<recipient-uri>im:carol@example.com</recipient-uri>'),
      notification(messageId, 'processing', 'stored'),
      notification(messageId, 'future', 'delivered'),
    ];
    await say(
      lines(...head, '', 'Content-type: multipart/mixed;boundary=next', '', multipart(...gathered.map(entity))),
      'message/cpim',
    );
    await world.advance(1000);
    const common = { from: 'sip:bob@example.com', messageId, dateTime: '2006-04-04T12:16:49-05:00' };
    expect(receipts).toStrictEqual([
      { ...common, kind: 'delivery', status: 'delivered' },
      { ...common, kind: 'display', status: 'displayed', recipient: 'im:carol@example.com' },
      { ...common, kind: 'processing', status: 'stored' },
    ]);
    // A notification is no message, and gets no notification.
    expect([messages, peer.requests('MESSAGE').length]).toEqual([[], 2]);
  });
});

describe('as the recipient', () => {
  const ALL = 'positive-delivery, negative-delivery, display, processing';

  async function asked(
    wanted: string,
    handler?: MessageHandler,
    { more = [] as string[], headers = {}, answer = 200, options = {} as ReceiveOptions } = {},
  ) {
    const all = await chat(handler, options);
    all.peer.auto.MESSAGE = (seen) => seen.reply(answer);
    const head = [
      'From: Bob <im:bob@example.com>',
      'NS: x <urn:ietf:params:imdn>',
      'x.Message-ID: 34jk&324j',
      'DateTime: 2006-04-04T12:16:49-05:00',
    ];
    const body = lines(
      ...head,
      `x.Disposition-Notification: ${wanted}`,
      ...more,
      '',
      'Content-type: text/plain',
      '',
      'Hello World',
    );
    const response = await all.say(body, 'message/cpim', headers);
    await all.world.advance(5000);
    const statuses = () => all.peer.requests('MESSAGE').map((seen) => /<status><(\w+)/.exec(seen.body)![1]);
    return {
      ...all,
      response,
      statuses,
      report: (status: string) => all.world.finish(all.messages[0].report(status as 'failed')),
    };
  }

  test('delivery is reported after the 200, and display when the application says so, once each', async () => {
    const { peer, response, statuses, report, messages } = await asked(ALL);
    const [seen] = peer.requests('MESSAGE');
    expect(peer.log.indexOf(seen)).toBeGreaterThan(peer.log.indexOf(response));
    expect([messages[0].messageId, seen.uri, seen.header('Content-Type')]).toEqual([
      '34jk&324j',
      'sip:bob@example.com',
      'message/cpim',
    ]);
    expect(seen.body.split('\r\n')).toEqual([
      'From: <sip:alice@example.com>',
      'To: <im:bob@example.com>',
      'NS: imdn <urn:ietf:params:imdn>',
      expect.stringMatching(/^imdn\.Message-ID: [\da-f]{24}$/),
      '',
      'Content-Type: message/imdn+xml',
      'Content-Disposition: notification',
      '',
      `<?xml version="1.0" encoding="UTF-8"?>${notification('34jk&amp;324j', 'delivery', 'delivered')}`,
    ]);
    expect([await report('failed'), await report('displayed'), await report('displayed')]).toEqual([
      false,
      true,
      false,
    ]);
    expect(statuses()).toEqual(['delivered', 'displayed']);
    await expect(report('read')).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  });

  test('a handler can wait for its own report, and delivery still comes first', async () => {
    const { response, statuses } = await asked(ALL, (message) => message.report('displayed'));
    expect([response.status, statuses()]).toEqual([200, ['delivered', 'displayed']]);
  });

  test('after a 202 the application reports the outcome', async () => {
    const { statuses, report } = await asked(ALL, () => ({ status: 202 }));
    await report('failed');
    expect(statuses()).toEqual(['failed']);
  });

  test.each<[string, ...Parameters<typeof asked>]>([
    ['only failures were asked for', 'negative-delivery'],
    ['the handler refused', ALL, () => ({ status: 603 })],
    ['the handler failed', ALL, () => Promise.reject(new Error('disk full'))],
    ['the sender is anonymous', ALL, undefined, { headers: { From: '<sip:anonymous@anonymous.invalid>;tag=1' } }],
  ])('nothing is sent if %s', async (_, ...args) => {
    const { statuses, report } = await asked(...args);
    expect([await report('displayed'), await report('failed'), statuses()]).toEqual([false, false, []]);
  });

  test('a handler that finishes after the 500 brings no receipt', async () => {
    let finish = () => {};
    const { response, world, statuses } = await asked(ALL, () => new Promise<void>((resolve) => (finish = resolve)));
    finish();
    await world.advance(1000);
    expect([response.status, statuses()]).toEqual([500, []]);
  });

  test('deliveryReceipts: false leaves delivery to the application', async () => {
    const { statuses, report } = await asked(ALL, undefined, { options: { deliveryReceipts: false } });
    await report('displayed');
    expect(statuses()).toEqual(['displayed']);
    await report('delivered');
    expect(statuses()).toEqual(['displayed', 'delivered']);
  });

  test('it goes back by the recorded route, and names the original recipient', async () => {
    const more = [
      'x.IMDN-Record-Route: <sip:b@example.com>',
      'x.IMDN-Record-Route: <sip:a@example.com>',
      'x.Original-To: <im:team@example.com>',
    ];
    const [seen] = (await asked(ALL, undefined, { more })).peer.requests('MESSAGE');
    expect(seen.uri).toBe('sip:b@example.com');
    expect(seen.body).toContain(lines('imdn.IMDN-Route: <sip:b@example.com>', 'imdn.IMDN-Route: <sip:a@example.com>'));
    expect(seen.body).toContain(
      '<recipient-uri>sip:alice@example.com</recipient-uri><original-recipient-uri>im:team@example.com<',
    );
  });

  test('a receipt that is refused raises a warning, or rejects', async () => {
    const { warnings, report } = await asked(ALL, undefined, { answer: 404 });
    expect(warnings).toMatchObject([
      [{ code: 'NOT_FOUND', message: expect.stringContaining('delivery notification') }],
    ]);
    await expect(report('displayed')).rejects.toMatchObject({ status: 404 });
  });
});
