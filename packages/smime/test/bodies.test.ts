import {
  constants,
  createCipheriv,
  privateDecrypt,
  createPrivateKey,
  generateKeyPairSync,
  publicEncrypt,
  randomBytes,
  X509Certificate,
} from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { SipError } from '@sipwatch/ua-core';
import { Headers } from '@sipwatch/ua-core/internal';
import * as asn1js from 'asn1js';
import fc from 'fast-check';
import { Certificate, ContentInfo, IssuerAndSerialNumber, SignedData } from 'pkijs';
import { describe, expect, test } from 'vitest';
import { certify, type CertificateOptions, certifyUser, type Identity } from '../../../test/support/certificates.js';
import { FUZZ, mutated } from '../../../test/support/mutations.js';
import { decryptPkcs1Key } from '../src/key-transport.js';
import { ALICE, alice, BOB, bob, changed, domain, mallory, party, root, secured, toEntity } from './support.js';

const rsaAlice = await certifyUser('alice', root, { key: 2048 });
const rsaBob = await certifyUser('bob', root, { key: 2048 });
const onCurve = (namedCurve: string) =>
  generateKeyPairSync('ec', { namedCurve }).privateKey.export({ format: 'pem', type: 'pkcs8' }) as string;
const OPAQUE = { sign: true, isOpaque: true };
const SERVER_AUTH = '1.3.6.1.5.5.7.3.1';
const FORMS = [{ sign: true }, OPAQUE, { encryptFor: ALICE }, { sign: true, encryptFor: ALICE }];

/** What alice makes, in 2027, of what `signer` signed in 2026. `chain` goes along. */
async function verdict(signer: Identity, chain: Identity[] = [], ca = [root], orDomain = false) {
  const { protect } = await party(signer, { cert: [signer, ...chain].map(({ cert }) => cert) });
  const { smime, world } = await secured({ ca: ca.map(({ cert }) => cert) });
  world.wallOffset = 365 * 86_400_000;
  return smime.open(toEntity(await protect('Hello')), { uri: BOB, orDomain }).then(
    (opened) => opened.signer!.uri,
    (error) => `${error.status} ${error.message}`,
  );
}

describe.each([
  ['P-256', bob, alice],
  ['RSA', rsaBob, rsaAlice],
  [
    'P-384 and P-521',
    await certifyUser('bob', root, { key: onCurve('P-384') }),
    await certifyUser('alice', root, { key: onCurve('P-521') }),
  ],
])('with %s keys', (_, sender, recipient) => {
  test.each(FORMS)('any bytes come through %o', async (options) => {
    const { protect } = await party(sender, { certificateFor: () => recipient.cert });
    const { smime } = await party(recipient);
    for (const bytes of [Buffer.alloc(0), Buffer.from('a\nb\r'), Buffer.from('\r\n'), randomBytes(70_000)]) {
      const opened = await smime.open(toEntity(await protect(bytes, 'image/png', options)), { uri: BOB });
      expect(opened.bytes.equals(bytes)).toBe(true);
      expect([...opened.headers]).toEqual([['content-type', 'image/png']]);
      expect(opened.encrypted).toBe('encryptFor' in options);
      const { fingerprint256: fingerprint } = new X509Certificate(sender.cert);
      const signer = { uri: BOB, subject: 'CN=bob', fingerprint, signedAt: new Date('2026-01-01') };
      expect(opened.signer).toEqual('sign' in options ? signer : undefined);
    }
  });

  test('no damage to a body gives other content, or an error that is no SipError', async () => {
    const { protect } = await party(sender, { certificateFor: () => recipient.cert });
    const { smime } = await party(recipient);
    for (const options of FORMS) {
      const { contentType, bytes } = await protect('Hello', 'text/plain', options);
      const flipped = fc
        .tuple(fc.nat(bytes.length - 1), fc.nat(7))
        .map(([at, bit]) => bytes.with(at, bytes[at] ^ (1 << bit)));
      const property = fc.asyncProperty(fc.oneof(mutated([bytes]), flipped), async (damaged) => {
        const outcome = await smime
          .open(toEntity({ contentType, bytes: damaged }), { uri: BOB })
          .catch((error) => error);
        if (outcome instanceof Error) expect(outcome).toBeInstanceOf(SipError);
        else expect([String(outcome.bytes), outcome.signer?.uri]).toEqual(['Hello', options.sign && BOB]);
      });
      await fc.assert(property, { ...FUZZ, numRuns: FUZZ.numRuns / 4 });
    }
  });
});

describe('a signer', () => {
  test.each<[CertificateOptions, RegExp]>([
    [{ names: ['URI:sips:bob@EXAMPLE.com'] }, /^sips:bob@/],
    [{ names: ['URI:sip:b@example.com', 'URI:sip:bob@example.com'] }, /^sip:bob@example.com$/],
    [{ names: ['email:bob@example.com'] }, /^sip:bob@example.com$/],
    [{ usage: 0x40, purposes: ['1.3.6.1.5.5.7.3.4'] }, /^sip:bob@/],
    [{ names: ['URI:sip:mallory@example.com'] }, /^403 .* names "sip:mallory@example.com", and not "sip:bob@/],
    [{ names: ['URI:sip:Bob@example.com'] }, /^403 .* and not/],
    [{ names: ['URI:sip:mallory@example.com', 'email:bob@example.com'] }, /^403 .* and not/],
    [{ names: ['URI:sip:example.com'] }, /^403 .* and not/],
    [{ names: undefined }, /^403 .* has no SIP URI in its subjectAltName/],
    [{ until: '2026-06-01' }, /^403 .* expired at 2026-06-01/],
    [{ issuer: undefined }, /^403 .* "CN=bob" \(issued by "CN=bob", SHA-256 [\dA-F:]{95}\) has no valid chain/],
    [{ hash: 'SHA-1' }, /^403 .* weaker than SHA-256/],
    [{ extension: '1.2.3.4' }, /^403 .* unknown critical extension 1.2.3.4/],
  ])('with %j', async (options, outcome) => {
    expect(await verdict(await certifyUser('bob', root, options))).toMatch(outcome);
  });

  test.each<[CertificateOptions, string]>([
    [{ usage: 0x08 }, 'lacks digitalSignature in its keyUsage'],
    [{ purposes: [SERVER_AUTH] }, 'lacks emailProtection in its extendedKeyUsage'],
    [{ from: '2030-01-01' }, 'is not valid before 2030-01-01'],
  ])('with %j cannot sign, and would not be believed', async (options, problem) => {
    const unfit = await certifyUser('bob', root, { ...options, key: bob.key });
    await expect((await party(unfit)).protect('Hello')).rejects.toThrow(problem);
    // The same key's good signature, with the unfit certificate in place of the good one.
    const signed = await (await party(bob)).protect('Hello', 'text/plain', OPAQUE);
    const certificate = Certificate.fromBER(new X509Certificate(unfit.cert).raw);
    const entity = rewritten(signed, (data) => {
      data.certificates = [certificate];
      data.signerInfos[0].sid = new IssuerAndSerialNumber({
        issuer: certificate.issuer,
        serialNumber: certificate.serialNumber,
      });
    });
    await expect((await party(alice)).smime.open(entity, { uri: BOB })).rejects.toThrow(problem);
  });

  test('may be the domain, where that will do, but no other domain and no wildcard', async () => {
    const named = async (name: string) =>
      verdict(await certify('server', { issuer: root, names: [name] }), [], [root], true);
    expect(await verdict(domain, [], [root], true)).toBe('sip:example.com');
    expect(await named('DNS:example.com')).toBe('sip:example.com');
    for (const name of ['URI:sip:example.org', 'URI:sip:sub.example.com', 'DNS:*.com', 'URI:sip:mallory@example.com'])
      expect(await named(name)).toMatch(/^403/);
  });

  test('may be trusted by its own certificate', async () => {
    const own = await certifyUser('bob', undefined);
    expect(await verdict(own, [], [root, own])).toBe(BOB);
    expect(await verdict(await certifyUser('bob', undefined), [], [root, own])).toMatch(/^403/);
  });

  test('may leave out a certificate that certificateFor has', async () => {
    const signed = await (await party(bob)).protect('Hello', 'text/plain', OPAQUE);
    const entity = rewritten(signed, (data) => delete data.certificates);
    expect((await (await party(alice)).smime.open(entity, { uri: BOB })).signer?.uri).toBe(BOB);
    const { smime } = await party(alice, { certificateFor: undefined });
    await expect(smime.open(entity, { uri: BOB })).rejects.toThrow('neither in it nor given by certificateFor');
  });
});

describe('an intermediate authority', () => {
  test.each<[CertificateOptions, RegExp]>([
    [{ pathLength: 0, usage: 0x06 }, /^sip:bob@/],
    [{ isAuthority: false }, /^403 .* no valid chain/],
    [{ usage: 0x80 }, /^403 .* no valid chain/],
    [{ until: '2026-06-01' }, /^403 .* authority "CN=Middle" .* expired/],
    [{ purposes: [SERVER_AUTH] }, /^403 .* lacks emailProtection/],
    [{ key: 1024 }, /^403 .* not RSA of 2048 bits/],
    [{ extension: '2.5.29.30' }, /^403/],
    [{ extension: '1.2.3.4' }, /^403/],
  ])('with %j', async (options, outcome) => {
    const middle = await certify('Middle', { issuer: root, isAuthority: true, ...options });
    expect(await verdict(await certifyUser('bob', middle), [middle])).toMatch(outcome);
  });

  test('cannot go past the path length of the one above', async () => {
    const upper = await certify('Upper', { issuer: root, isAuthority: true, pathLength: 0 });
    const lower = await certify('Lower', { issuer: upper, isAuthority: true });
    expect(await verdict(await certifyUser('bob', lower), [lower, upper])).toMatch(/^403 .* pathlen/);
  });

  test('that only has the name of ours, or only comes along, vouches for nobody', async () => {
    const namesake = await certify('Root', { isAuthority: true });
    const middle = await certify('Middle', { issuer: root, isAuthority: true });
    const forged = await certifyUser('bob', namesake);
    expect(await verdict(forged, [middle, forged])).toMatch(/^403 .* no valid chain/);
    expect(await verdict(await certifyUser('bob', mallory), [mallory])).toMatch(/^403 .* no valid chain/);
  });

  test('that issued its own issuer ends the search', async () => {
    const seed = await certify('One', { isAuthority: true });
    const two = await certify('Two', { issuer: seed, isAuthority: true });
    const one = await certify('One', { issuer: two, isAuthority: true, key: seed.key });
    expect(await verdict(await certifyUser('bob', one), [one, two])).toMatch(/^403 .* no valid chain/);
  });

  test('is found beside its expired certificate', async () => {
    const old = await certify('Root', { isAuthority: true, key: root.key, until: '2026-06-01' });
    for (const ca of [
      [old, root],
      [root, old],
    ])
      expect(await verdict(bob, [], ca)).toBe(BOB);
  });
});

function rewritten(signed: { contentType: string; bytes: Uint8Array }, change: (data: SignedData) => unknown) {
  const info = ContentInfo.fromBER(new Uint8Array(signed.bytes));
  const data = new SignedData({ schema: info.content });
  change(data);
  info.content = data.toSchema();
  return toEntity({ ...signed, bytes: new Uint8Array(info.toSchema().toBER()) });
}

describe('opening', () => {
  test('a changed byte fails, in the content or in its type', async () => {
    const [{ protect }, { smime }] = [await party(bob), await party(alice)];
    for (const options of [{ sign: true }, OPAQUE])
      for (const [text, to] of [
        ['Pay 10', 'Pay 90'],
        ['text/plain', 'text/plaim'],
      ]) {
        const entity = toEntity(changed(await protect('Pay 10', 'text/plain', options), text, to));
        await expect(smime.open(entity, { uri: BOB })).rejects.toThrow('the body is not the one that was signed');
      }
  });

  test('a signature that holds its own content vouches for no other', async () => {
    const [{ protect }, { smime }] = [await party(bob), await party(alice)];
    const signature = Buffer.from((await protect('Pay 10', 'text/plain', OPAQUE)).bytes).toString('base64');
    const bytes = Buffer.from(
      `--b\r\n\r\nPay 90\r\n--b\r\nContent-Transfer-Encoding: base64\r\n\r\n${signature}\r\n--b--`,
    );
    const entity = toEntity({ contentType: 'multipart/signed;boundary=b', bytes });
    await expect(smime.open(entity, { uri: BOB })).rejects.toThrow('has content of its own');
  });

  test('encryption may be inside the signature, and every layer has to be good, up to three', async () => {
    const [{ protect }, { smime }, other] = [await party(bob), await party(alice), await party(mallory)];
    const signAgain = ({ bytes, contentType }: { bytes: Uint8Array; contentType: string }) =>
      protect(bytes, contentType);
    const open = async (content: Parameters<typeof toEntity>[0]) => smime.open(toEntity(content), { uri: BOB });
    const good = { signer: { uri: BOB }, encrypted: true, bytes: Buffer.from('Hello') };
    expect(await open(await signAgain(await protect('Hello', 'text/plain', FORMS[2])))).toMatchObject(good);
    const triple = await signAgain(await protect('Hello', 'text/plain', FORMS[3]));
    expect(await open(triple)).toMatchObject(good);
    await expect(open(await signAgain(triple))).rejects.toThrow('more than 3 layers');
    await expect(open(await signAgain(await other.protect('Hello')))).rejects.toMatchObject({ status: 403 });
  });

  test('size, depth and the number of certificates have limits', async () => {
    const [{ protect }, { smime }] = [await party(bob), await party(alice)];
    const contentType = 'application/pkcs7-mime';
    const large = Buffer.alloc(4 * 1024 * 1024 + 1, 'x');
    await expect(protect(large)).rejects.toThrow('4 MiB at most');
    await expect(smime.open(toEntity({ contentType, bytes: large }), { uri: BOB })).rejects.toThrow('4 MiB at most');
    const headers = Headers.from([
      ['Content-Type', contentType],
      ['Content-Encoding', 'gzip'],
    ]);
    await expect(smime.open({ headers, bytes: gzipSync(large) }, { uri: BOB })).rejects.toThrow('4 MiB at most');
    for (const bytes of [
      Buffer.from('3080'.repeat(500_000), 'hex'),
      Buffer.from(`3080${'0500'.repeat(500_000)}`, 'hex'),
    ])
      await expect(smime.open(toEntity({ contentType, bytes }), { uri: BOB })).rejects.toThrow(/not CMS data: Maximum/);
    const crowded = rewritten(await protect('Hello', 'text/plain', OPAQUE), (data) => {
      data.certificates = Array(11).fill(data.certificates![0]);
    });
    await expect(smime.open(crowded, { uri: BOB })).rejects.toThrow('more than 10 certificates');
  });
});

describe('encrypting', () => {
  test('is for each good certificate of the address, which is asked for in one spelling', async () => {
    const asked: string[] = [];
    const expired = await certifyUser('alice', root, { until: '2025-06-01' });
    const certificateFor = (uri: string) =>
      asked.push(uri) ? [alice, expired, mallory, rsaAlice].map(({ cert }) => cert) : [];
    const { protect } = await party(bob, { certificateFor });
    const entity = toEntity(await protect('Hello', 'text/plain', { encryptFor: 'sips:alice@Example.com:5061;gr=1' }));
    expect(asked).toEqual([ALICE]);
    const readBy = async (who: Identity) =>
      (await party(who)).smime.open(entity, { uri: BOB }).then(
        ({ bytes }) => String(bytes),
        ({ status }) => status,
      );
    expect(await Promise.all([alice, rsaAlice, expired, mallory].map(readBy))).toEqual(['Hello', 'Hello', 493, 493]);
  });

  test.each<[() => unknown, string, string]>([
    [() => undefined, 'NOT_FOUND', 'certificateFor gave no certificate'],
    [() => mallory.cert, 'FORBIDDEN', 'names "sip:mallory@example.com", and not'],
    [async () => (await certifyUser('alice', undefined)).cert, 'FORBIDDEN', 'no valid chain'],
    [async () => (await certifyUser('alice', root, { usage: 0x80 })).cert, 'FORBIDDEN', 'lacks keyAgreement'],
    [() => 'alice.pem', 'INVALID_ARGUMENT', 'certificateFor("sip:alice@example.com") is neither PEM nor DER'],
    [() => Promise.reject(new Error('no database')), 'HANDLER_FAILED', 'no database'],
  ])('fails without one: %#', async (certificateFor, code, message) => {
    const { protect } = await party(bob, { certificateFor: certificateFor as never });
    const sending = protect('Hello', 'text/plain', { encryptFor: ALICE });
    await expect(sending).rejects.toMatchObject({ code, message: expect.stringContaining(message) });
  });

  test('does not wait for ever for certificateFor', async () => {
    const { protect, world } = await party(bob, { certificateFor: () => new Promise(() => {}) });
    await expect(world.finish(protect('Hello', 'text/plain', { encryptFor: ALICE }))).rejects.toThrow('within 5 s');
  });
});

test('authenticated attributes are authenticated, and a tag has 12 bytes or more', async () => {
  const { protect } = await party(bob, { certificateFor: () => rsaAlice.cert });
  const { smime } = await party(rsaAlice);
  const sent = await protect('', 'text/plain', { encryptFor: ALICE });
  const inside = (node: asn1js.AsnType) => (node as asn1js.Sequence).valueBlock.value;
  const octets = (valueHex: Uint8Array) => new asn1js.OctetString({ valueHex });
  const attribute = (value: string) =>
    new asn1js.Sequence({ value: [new asn1js.ObjectIdentifier({ value }), new asn1js.Set()] });
  /** Encrypts anew under the same key, with one attribute that may differ from the one that is shown. */
  const outcome = (authTagLength: number, shown: string) => {
    const info = ContentInfo.fromBER(new Uint8Array(sent.bytes));
    const fields = inside(info.content);
    const wrapped = inside(inside(fields[1])[0])[3] as asn1js.OctetString;
    const key = privateDecrypt({ key: rsaAlice.key, oaepHash: 'sha256' }, wrapped.valueBlock.valueHexView);
    const nonce = randomBytes(12);
    const cipher = createCipheriv('aes-128-gcm', key, nonce, { authTagLength });
    cipher.setAAD(Buffer.from(new asn1js.Set({ value: [attribute('1.2.3')] }).toBER()));
    const valueHex = Buffer.concat([cipher.update('\r\nHello'), cipher.final()]);
    inside(inside(fields[2])[1])[1] = new asn1js.Sequence({
      value: [octets(nonce), new asn1js.Integer({ value: authTagLength })],
    });
    inside(fields[2])[2] = new asn1js.Primitive({ idBlock: { tagClass: 3, tagNumber: 0 }, valueHex });
    const attributes = new asn1js.Constructed({ idBlock: { tagClass: 3, tagNumber: 1 }, value: [attribute(shown)] });
    fields.splice(3, 1, attributes, octets(cipher.getAuthTag()));
    const entity = toEntity({ ...sent, bytes: new Uint8Array(info.toSchema().toBER()) });
    return smime.open(entity, { uri: BOB }).then(
      ({ bytes }) => String(bytes),
      ({ status }) => status,
    );
  };
  expect(await Promise.all([outcome(12, '1.2.3'), outcome(16, '1.2.4'), outcome(4, '1.2.3')])).toEqual([
    'Hello',
    493,
    493,
  ]);
});

test('a wrong PKCS #1 padding gives a useless key, the same each time, and no error', () => {
  const privateKey = createPrivateKey(rsaAlice.key);
  const key = randomBytes(16);
  const block = Buffer.concat([Buffer.of(0, 2), Buffer.alloc(237, 7), Buffer.of(0), key]);
  const decrypted = (bytes: Uint8Array) =>
    decryptPkcs1Key(privateKey, publicEncrypt({ key: privateKey, padding: constants.RSA_NO_PADDING }, bytes), 16);
  expect(decrypted(block)).toEqual(key);
  for (const wrong of [block.with(0, 1), block.with(1, 1), block.with(2, 0), block.with(238, 0), block.with(239, 1)]) {
    expect(decrypted(wrong)).not.toEqual(key);
    expect(decrypted(wrong)).toEqual(decrypted(wrong));
  }
});
