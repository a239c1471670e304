import { createPrivateKey, generateKeyPairSync, X509Certificate } from 'node:crypto';
import { inspect } from 'node:util';
import { createSmime, type SmimeOptions } from '@sipwatch/smime';
import { accountOf } from '@sipwatch/ua-core/internal';
import { expect, test } from 'vitest';
import { certify, certifyUser } from '../../../test/support/certificates.js';
import { scene } from '../../../test/support/peer.js';
import { ALICE, alice, BOB, bob, party, root, secured, smimeOf, toEntity } from './support.js';

const rsa = await certifyUser('alice', root, { key: 2048 });
const passphrase = 'open sesame';
const secret = { cipher: 'aes-256-cbc', passphrase };
const exported = (key: string, options: object) => createPrivateKey(key).export(options as never) as string | Buffer;

const SAVED: Record<string, (pem: string) => string | Uint8Array> = {
  'as bytes': (pem) => new Uint8Array(Buffer.from(pem)),
  'with a BOM and CRLF': (pem) => Buffer.from(`\ufeff${pem.replaceAll('\n', '\r\n')}`),
  'as UTF-16': (pem) => Buffer.from(`\ufeff${pem}`, 'utf16le'),
  'with comments': (pem) => `Bag Attributes\n    friendlyName: Zoë\n# ours\n${pem}\nthe end`,
  indented: (pem) => pem.replace(/^/gm, '    '),
  'on one line': (pem) => pem.replaceAll('\n', ' '),
  'with \\n for its line ends': (pem) => pem.replaceAll('\n', '\\n'),
  'as bare base64': (pem) => pem.replace(/-----.*/g, ''),
  'as DER': (pem) => Buffer.from(pem.replace(/-----.*/g, ''), 'base64'),
};

test.each(Object.keys(SAVED))('certificates and keys that are saved %s', async (way) => {
  const save = SAVED[way];
  const { protect } = await party(bob, { cert: save(bob.cert), key: save(bob.key) });
  const { smime } = await secured({ ca: save(root.cert) });
  expect((await smime.open(toEntity(await protect('Hello')), { uri: BOB })).signer?.uri).toBe(BOB);
});

test.each([
  [rsa, { type: 'pkcs1', format: 'pem' }],
  [rsa, { type: 'pkcs1', format: 'der' }],
  [rsa, { type: 'pkcs1', format: 'pem', ...secret }],
  [rsa, { type: 'pkcs8', format: 'der', ...secret }],
  [alice, { type: 'sec1', format: 'pem' }],
  [alice, { type: 'sec1', format: 'der' }],
  [alice, { type: 'sec1', format: 'pem', ...secret }],
  [alice, { type: 'pkcs8', format: 'pem', ...secret }],
])('key form %#', async ({ cert, key: plain }, form) => {
  const key = exported(plain, form);
  expect(await createSmime({ cert, key, passphrase })).toEqual({ uris: [ALICE] });
  if (!('cipher' in form)) return;
  await expect(createSmime({ cert, key })).rejects.toThrow('key is encrypted. Give its passphrase.');
  await expect(createSmime({ cert, key, passphrase: 'wrong' })).rejects.toThrow('The passphrase does not open key.');
});

test('one file may hold the key and the whole chain, in any order', async () => {
  const middle = await certify('Middle', { issuer: root, isAuthority: true });
  const leaf = await certifyUser('bob', middle);
  const parameters = '-----BEGIN EC PARAMETERS-----\nBggqhkjOPQMBBw==\n-----END EC PARAMETERS-----\n';
  const file = root.cert + parameters + leaf.key + middle.cert + leaf.cert;
  const { protect } = await party(leaf, { cert: file, key: file });
  const { smime } = await secured();
  expect((await smime.open(toEntity(await protect('Hello')), { uri: BOB })).signer?.subject).toBe('CN=bob');
});

const weak = await certifyUser('alice', root, { key: 1024 });
const edwards = generateKeyPairSync('ed25519').privateKey.export({ format: 'pem', type: 'pkcs8' }) as string;
const pkcs12 = Buffer.from('308203e8020103308203ae06092a864886f70d010701a082039f', 'hex');

test.each<[SmimeOptions, string]>([
  [{ cert: './alice.pem' }, 'cert is neither PEM nor DER. Give the content of the file, and not its name.'],
  [{ key: Buffer.alloc(0) }, 'key is neither PEM nor DER.'],
  [{ cert: alice.key }, 'cert holds no certificate, only: PRIVATE KEY.'],
  [{ key: alice.cert }, 'key holds no private key, only: CERTIFICATE.'],
  [{ key: new X509Certificate(alice.cert).raw }, 'key is damaged, or is no private key.'],
  [{ key: bob.key }, 'key does not belong to any certificate in cert.'],
  [{ key: alice.key.slice(0, 100) }, 'key is cut short'],
  [{ key: alice.key.replace(/\n.{8}/, '\n') }, 'key is damaged'],
  [{ ca: [root.cert, bob.cert.replace(/\n.{8}/, '\n')] }, 'Certificate number 2 of ca is damaged'],
  [{ ca: [] }, 'ca holds no certificate.'],
  [{ cert: pkcs12 }, 'cert is a PKCS #12 file. Convert it with: openssl pkcs12'],
  [{ key: undefined }, 'cert and key go together.'],
  [{ cert: undefined, key: undefined, ca: undefined }, 'createSmime needs ca'],
  [{ key: Promise.resolve(alice.key) as never }, 'Did you await readFile()?'],
  [{ cert: weak.cert, key: weak.key }, 'not RSA of 2048 bits or more'],
  [{ cert: (await certifyUser('alice', root, { key: edwards })).cert, key: edwards }, 'P-256, P-384 or P-521'],
  [{ privateKey: alice.key } as never, 'createSmime has no option "privateKey".'],
])('mistake %# is named, and no key is quoted', async (options, message) => {
  const error = await smimeOf(alice, options).catch((thrown) => thrown);
  expect(error).toMatchObject({ code: 'INVALID_ARGUMENT', message: expect.stringContaining(message) });
  for (const line of alice.key.split('\n').slice(1, 3)) expect(inspect(error)).not.toContain(line.slice(-24));
});

test('printing shows no key', async () => {
  const smime = await smimeOf(alice, {
    key: exported(alice.key, { type: 'pkcs8', format: 'pem', ...secret }),
    passphrase,
  });
  const { ua } = await scene({ smime });
  const printed = [smime, ua, accountOf(ua).smime].map((value) => inspect(value, { showHidden: true, depth: null }));
  expect(printed.join()).not.toMatch(/PRIVATE|sesame|KeyObject|CryptoKey|<Buffer 30/);
  expect(JSON.stringify(smime)).toBe(`{"uris":["${ALICE}"]}`);
});

test('a user agent takes only what createSmime resolves with', async () => {
  for (const smime of [smimeOf(alice), { cert: alice.cert, key: alice.key }])
    await expect(scene({ smime: smime as never })).rejects.toThrow(/must be what createSmime .* Did you await it/);
});
