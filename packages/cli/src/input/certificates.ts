import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import type { TlsOptions } from '@sipwatch/ua-core';
import { compact, excerpt, invalid } from '@sipwatch/ua-core/internal';
import type { AccountFlags } from '../flags.js';
import type { Terminal } from '../output/terminal.js';
import { decodeFile, readBytes, type Source } from './text-file.js';

interface Block {
  readonly label: string;
  readonly line: number;
  readonly content: string | Buffer;
}

/** The blocks of a PEM file (RFC 7468), freed of what editors and mail do to them. A DER file is one block. */
async function readBlocks(source: Source, label: string, terminal: Terminal): Promise<Block[]> {
  const bytes = await readBytes(source, terminal);
  if (bytes[0] === 0x30 && bytes[1]! >= 0x81 && bytes[1]! <= 0x83) return [{ label, line: 1, content: bytes }];
  const blocks: { label: string; line: number; content: string }[] = [];
  // Only the comments around the blocks can be in a code page, so that is worth no warning.
  for (const [index, raw] of decodeFile(bytes, source, () => {})
    .split('\n')
    .entries()) {
    const text = raw.trim();
    const begun = /^-----BEGIN ([A-Z\d ]+)-----$/.exec(text)?.[1];
    if (begun) blocks.push({ label: begun, line: index + 1, content: '' });
    const block = blocks.at(-1);
    if (!block || text === '' || block.content.endsWith(`-----END ${block.label}-----\n`)) continue;
    // RFC 1421 §4.4: an empty line ends the headers of a key that is encrypted in the old way.
    block.content += text.startsWith('DEK-Info:') ? `${text}\n\n` : `${text}\n`;
  }
  const found = blocks.filter((block) => block.label.endsWith(label));
  if (found.length > 0) return found;
  throw invalid(`Cannot use ${source.name}: it has no line -----BEGIN ${label}-----.`);
}

function unreadable(what: string, { content, line }: Block, { name }: Source): Error {
  return invalid(
    typeof content === 'string'
      ? `The ${what} on line ${line} of ${name} is damaged or cut short.`
      : `Cannot use ${name}: it is not a ${what} in PEM. Convert a .p12 or .pfx file with "openssl pkcs12".`,
  );
}

async function readCertificates(source: Source, terminal: Terminal): Promise<X509Certificate[]> {
  return (await readBlocks(source, 'CERTIFICATE', terminal)).map((block) => {
    try {
      return new X509Certificate(block.content);
    } catch {
      throw unreadable('certificate', block, source);
    }
  });
}

async function readKey(source: Source, terminal: Terminal): Promise<KeyObject> {
  const block = (await readBlocks(source, 'PRIVATE KEY', terminal))[0]!;
  const passphrase = terminal.host.env.SIPWATCH_KEY_PASSPHRASE ?? '';
  try {
    return createPrivateKey({ key: block.content, passphrase });
  } catch {
    if (!block.content.includes('ENCRYPTED')) throw unreadable('private key', block, source);
    throw invalid(`The key in ${source.name} is encrypted. Set SIPWATCH_KEY_PASSPHRASE to its right passphrase.`);
  }
}

/** Reads --ca, --cert and --key, so that a wrong file is named now and is no failed handshake later. */
export async function readTls(flags: AccountFlags, terminal: Terminal): Promise<TlsOptions | undefined> {
  const source = (flag: string, path: string): Source => ({ path, name: `${flag} ${excerpt(path)}` });
  const tls: TlsOptions = compact({ servername: flags.tlsName, fingerprint: flags.fingerprint });
  if (flags.ca !== undefined) tls.ca = (await readCertificates(source('--ca', flags.ca), terminal)).map(String);
  if (flags.cert !== undefined) {
    const chain = await readCertificates(source('--cert', flags.cert), terminal);
    const keyFile =
      flags.key === undefined ? source('--cert (given without --key)', flags.cert) : source('--key', flags.key);
    const key = await readKey(keyFile, terminal);
    if (!chain[0]!.checkPrivateKey(key))
      throw invalid(`The key in ${keyFile.name} does not belong to the first certificate in --cert.`);
    tls.cert = chain.join('');
    tls.key = key.export({ type: 'pkcs8', format: 'pem' });
  } else if (flags.key !== undefined) throw invalid('--key needs --cert.');
  return Object.keys(tls).length > 0 ? tls : undefined;
}
