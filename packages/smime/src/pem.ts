// Certificates and keys as people save them. No error quotes the input, since any of it may be a key.

import { createPrivateKey, type KeyObject, type PrivateKeyInput, X509Certificate } from 'node:crypto';
import type { SipError } from '@sipwatch/ua-core';
import { invalid, toBuffer } from '@sipwatch/ua-core/internal';

/** PEM as text or bytes, or DER. */
export type KeyMaterial = string | Uint8Array;

interface Block {
  /** Such as `CERTIFICATE`. Empty for DER. */
  readonly label: string;
  readonly der: Buffer;
  /** The DEK-Info of a key that is encrypted in OpenSSL's older form (RFC 1421 §4.6.1.3). */
  readonly cipher?: string;
}

const SEQUENCE = 0x30;
const PEM_BLOCK = /-----BEGIN ([A-Z\d ]+)-----(.*?)-----END \1-----/gs;
const CIPHER_HEADERS = /^\s*Proc-Type:\s*4,ENCRYPTED\s+DEK-Info:\s*(\S+)/;
/** Version 3, and then data: how a PKCS #12 file begins (RFC 7292 §4). */
const PKCS12_START = /^30(82.{4}|80)02010330(82.{4}|80)06092a864886f70d010701/;

function toText(material: KeyMaterial): string {
  if (typeof material === 'string') return material;
  // Windows PowerShell saves text as UTF-16.
  return toBuffer(material).toString(material[0] === 0xff && material[1] === 0xfe ? 'utf16le' : 'utf8');
}

function toBlock(label: string, content: string): Block {
  const cipher = CIPHER_HEADERS.exec(content)?.[1];
  return { label, der: Buffer.from(content.replace(CIPHER_HEADERS, ''), 'base64'), cipher };
}

function readBlocks(name: string, material: KeyMaterial): Block[] {
  if (typeof material !== 'string' && !(material instanceof Uint8Array))
    throw invalid(`${name} must be PEM or DER, as a string or bytes. Did you await readFile()?`);
  // An environment variable often has the two characters \n for a line end.
  const text = toText(material).replace(/\\[rn]/g, '\n');
  const blocks = [...text.matchAll(PEM_BLOCK)].map(([, label, content]) => toBlock(label!, content!));
  if (blocks.length > 0) return blocks;
  if (text.includes('-----BEGIN ')) throw invalid(`${name} is cut short: its PEM has no -----END line.`);
  const isBase64 = /^[A-Za-z\d+/=\s]{64,}$/.test(text);
  const der =
    isBase64 || typeof material === 'string' ? Buffer.from(isBase64 ? text : '', 'base64') : toBuffer(material);
  if (PKCS12_START.test(der.toString('hex', 0, 32)))
    throw invalid(`${name} is a PKCS #12 file. Convert it with: openssl pkcs12 -in FILE.p12 -out FILE.pem`);
  if (der[0] === SEQUENCE) return [{ label: '', der }];
  throw invalid(`${name} is neither PEM nor DER. Give the content of the file, and not its name.`);
}

/** Every certificate in `material`, whatever else that has. Throws INVALID_ARGUMENT if there is none. */
export function readCertificates(name: string, material: KeyMaterial | readonly KeyMaterial[]): X509Certificate[] {
  const blocks = [material].flat().flatMap((item) => readBlocks(name, item));
  const certificates = blocks.filter(({ label }) => label === '' || label.endsWith('CERTIFICATE'));
  if (certificates.length === 0) {
    const labels = [...new Set(blocks.map(({ label }) => label))].join(', ');
    throw invalid(`${name} holds no certificate${labels && `, only: ${labels}`}.`);
  }
  return certificates.map(({ der }, index) => {
    try {
      return new X509Certificate(der);
    } catch {
      throw invalid(`Certificate number ${index + 1} of ${name} is damaged, or is no certificate.`);
    }
  });
}

function formsOf({ label, der, cipher }: Block): PrivateKeyInput[] {
  if (!cipher) return (['pkcs8', 'pkcs1', 'sec1'] as const).map((type) => ({ key: der, format: 'der', type }));
  const lines = der.toString('base64').replace(/.{64}(?!$)/g, '$&\n');
  const headers = `Proc-Type: 4,ENCRYPTED\nDEK-Info: ${cipher}\n`;
  return [{ key: `-----BEGIN ${label}-----\n${headers}\n${lines}\n-----END ${label}-----\n` }];
}

function keyError(isEncrypted: boolean, passphrase: string | undefined): SipError {
  if (!isEncrypted) return invalid('key is damaged, or is no private key.');
  return invalid(passphrase ? 'The passphrase does not open key.' : 'key is encrypted. Give its passphrase.');
}

/** The first private key in `material`: PKCS #8, PKCS #1 or SEC 1. Throws INVALID_ARGUMENT. */
export function readPrivateKey(material: KeyMaterial, passphrase: string | undefined): KeyObject {
  const blocks = readBlocks('key', material);
  const block = blocks.find(({ label }) => label === '' || label.endsWith('PRIVATE KEY'));
  if (!block) throw invalid(`key holds no private key, only: ${blocks.map(({ label }) => label).join(', ')}.`);
  for (const form of formsOf(block)) {
    try {
      return createPrivateKey({ ...form, passphrase: passphrase ?? '' });
    } catch {
      // DER does not say which form it has.
    }
  }
  throw keyError(block.cipher !== undefined || isEncryptedPkcs8(block.der), passphrase);
}

function isEncryptedPkcs8(der: Buffer): boolean {
  try {
    createPrivateKey({ key: der, format: 'der', type: 'pkcs8' });
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ERR_MISSING_PASSPHRASE';
  }
}
