import {
  type MsrpMessage,
  type MsrpOptions,
  type MsrpSession,
  onMsrpSession,
  openMsrpSession,
} from '@sipwatch/msrp-session';
import { TestServer } from '@sipwatch/testkit';
import { type SipError, type Smime, UserAgent } from '@sipwatch/ua-core';
import { expect, onTestFinished, test } from 'vitest';
import { certifyUser } from '../../../test/support/certificates.js';
import { record, until } from '../../../test/support/waiting.js';
import { alice, bob, root, smimeOf } from './support.js';

const BOTH = { sign: true, encrypt: true };
const [aliceKeys, bobKeys] = [await smimeOf(alice), await smimeOf(bob)];

async function chat(keys: (Smime | undefined)[] = [aliceKeys, bobKeys], options?: MsrpOptions, callers?: MsrpOptions) {
  const server = await TestServer.start();
  const [caller, callee] = await Promise.all(
    ['alice', 'bob'].map((name, index) => UserAgent.start({ ...server.userAgentOptions(name), smime: keys[index] })),
  );
  onTestFinished(async () => {
    await Promise.all([caller.close(), callee.close()]);
    await server.close();
  });
  const accepted = new Promise<MsrpSession>((resolve) => onMsrpSession(callee, (one) => resolve(one.accept(options))));
  const [ours, theirs] = await Promise.all([openMsrpSession(caller, 'bob', callers), accepted]);
  const messages: MsrpMessage[] = [];
  theirs.on('message', (message) => messages.push(message));
  return { ours, theirs, messages, warnings: record<[SipError]>(theirs, 'warning') };
}

test.each<[string, MsrpOptions]>([
  ['any type', {}],
  ['only text', { acceptTypes: ['text/plain'] }],
  ['everything in CPIM', { acceptTypes: ['message/cpim'], acceptWrappedTypes: ['text/plain'] }],
])('messages of any protection keep their order, for a peer that takes %s', async (_, options) => {
  const { ours, theirs, messages } = await chat(undefined, options);
  const long = 'é'.repeat(200_000);
  await Promise.all([
    ours.send(long, BOTH),
    ours.send('b'),
    ours.send('c', { sign: true }),
    ours.send('d', { encrypt: true }),
  ]);
  await until(theirs, () => messages.length === 4, ['message']);
  expect(messages.map(({ text, signer, encrypted, cpim }) => [text, signer?.uri, encrypted, cpim?.signed])).toEqual([
    [long, theirs.peer, true, true],
    ['b', undefined, undefined, undefined],
    ['c', theirs.peer, undefined, true],
    ['d', undefined, true, undefined],
  ]);
});

test('in the 2002 protocol too', async () => {
  const { ours, messages } = await chat(undefined, { dialect: '2002' }, { dialect: '2002' });
  await ours.send('Hello', BOTH);
  expect(messages).toMatchObject([{ text: 'Hello', signer: { uri: 'sip:alice@example.com' }, encrypted: true }]);
});

test('a message just before the goodbye comes before the close', async () => {
  const { ours, theirs, messages } = await chat();
  void ours.send('bye', BOTH);
  await ours.close();
  await theirs.closed;
  expect(messages).toMatchObject([{ text: 'bye', encrypted: true }]);
});

test('a bad signature, or another key, is reported to the sender, and the chat goes on', async () => {
  const stranger = await certifyUser('alice', undefined);
  const oldKey = await certifyUser('bob', root);
  const { ours, messages, warnings } = await chat([
    await smimeOf(stranger, { certificateFor: () => oldKey.cert }),
    bobKeys,
  ]);
  await expect(ours.send('a', { sign: true, confirm: 'delivered' })).rejects.toMatchObject({ status: 403 });
  await expect(ours.send('b', { encrypt: true, confirm: 'delivered' })).rejects.toMatchObject({ status: 400 });
  await ours.send('c', { confirm: 'delivered' });
  expect(messages.map(({ text }) => text)).toEqual(['c']);
  expect(warnings.map(([{ message }]) => message)).toEqual([
    expect.stringContaining('no valid chain'),
    expect.stringContaining('cannot be decrypted'),
  ]);
});

test('nothing is sent with less protection than was asked for, or in a type that the peer does not take', async () => {
  const { ours, theirs, messages } = await chat([aliceKeys, undefined], { acceptTypes: ['text/plain'] });
  await expect(ours.send('a', BOTH)).rejects.toThrow('does not take application/pkcs7-mime');
  await expect(ours.send(Buffer.of(1), BOTH)).rejects.toThrow('does not take application/octet-stream');
  await expect(theirs.send('b', { sign: true })).rejects.toThrow('the option smime');
  await ours.send('c', { confirm: 'delivered' });
  expect(messages.map(({ text }) => text)).toEqual(['c']);
});
