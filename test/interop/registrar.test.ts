import { onCall, placeCall } from '@sipwatch/call-control';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Kamailio } from './support/kamailio.js';
import { startAgent } from './support/wire.js';

let lab: Kamailio;
beforeAll(async () => void (lab = await Kamailio.start({ LAB_GRUU: '0' })));
afterAll(() => lab.stop());

const sdp = 'v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 9 RTP/AVP 0\r\n';

test('the stock registrar keeps a call from a contact that did not register INVITE', async () => {
  const caller = await startAgent(lab.account('caller'));
  const headers = { Contact: '<sip:pager@127.0.0.1:9>', Allow: 'MESSAGE', Expires: '60' };
  const pager = await startAgent({ ...lab.account('pager'), register: false });
  expect((await pager.request('REGISTER', pager.uri, { headers })).status).toBe(200);
  await expect(placeCall(caller, 'pager', { sdp }).answered()).rejects.toMatchObject({ status: 405 });
});

test.each(['udp', 'tcp'] as const)('a call arrives within a second of onCall, over %s', async (transport) => {
  const caller = await startAgent(lab.account(`caller-${transport}`));
  const callee = await startAgent(lab.account(`callee-${transport}`, transport));
  const deadline = performance.now() + 1000;
  let arrivedAt = Infinity;
  onCall(callee, (call) => {
    arrivedAt = performance.now();
    call.reject(486);
  });
  // The registrar may have to be told first, so a caller who gets 405 tries again.
  let status;
  do {
    status = await placeCall(caller, callee.uri, { sdp })
      .answered()
      .catch((error) => error.status);
  } while (status === 405 && performance.now() < deadline);
  expect(status).toBe(486);
  expect(arrivedAt).toBeLessThan(deadline);
});
