import { createHash } from 'node:crypto';
import { ReadStream } from 'node:fs';
import { type FileHandle, open, stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import {
  aborted,
  bareType,
  compact,
  excerpt,
  ignore,
  invalid,
  percentEncode,
  quote,
  type Runtime,
  SipError,
} from '@sipwatch/ua-core/internal';
import type { Channel } from '../rfc/channel.js';
import { WholeCharacters } from '../chunks/characters.js';
import { wrapInCpim } from '../chunks/cpim.js';
import { MAX_IN_HAND_BYTES, StreamSource } from '../chunks/sources.js';
import { checkWhole } from '../options.js';
import { checkContentType, checkSize, CPIM, needsCpim } from '../sdp/accepts.js';
import { BINARY } from '../sdp/file-selector.js';
import { isKnownHash } from '../sdp/hashes.js';
import type { FileHash, FileInfo, FileSource, SendFileOptions } from '../types.js';
import { progressOf } from './progress.js';

type FileContent = AsyncIterable<Uint8Array | string>;

/** A file that is ready to be offered. */
export interface OutgoingFile {
  readonly info: FileInfo;
  readonly options: SendFileOptions;
  read(): FileContent;
  /** Lets go of the application's stream. */
  close(): void;
}

/** Each read wakes a thread, so few large ones cost less. */
const READ_BYTES = 2 * 1024 * 1024;
const TEXT_TYPE = /^(text|message|multipart)\/|[/+](xml|json|yaml|javascript)$/;

function sha1(value: string): FileHash {
  return { algorithm: 'sha-1', value };
}

/**
 * Reads a file into one buffer, round and round, which spares the garbage collector. A piece is overwritten only after
 * more has followed it than can be on its way to the socket. One byte past `size` shows that the file has grown.
 */
async function* readRound(path: string, size: number): FileContent {
  const ring = Buffer.allocUnsafe(Math.min(size + 1, MAX_IN_HAND_BYTES + 3 * READ_BYTES));
  const handle = await open(path);
  try {
    for (let at = 0; ; at %= ring.length) {
      const { bytesRead } = await handle.read(ring, at, Math.min(READ_BYTES, ring.length - at));
      if (bytesRead === 0) return;
      at += bytesRead;
      yield ring.subarray(at - bytesRead, at);
    }
  } finally {
    await handle.close();
  }
}

/** Hashes one buffer while the other is being filled. */
async function hashAll(handle: FileHandle, check: () => void): Promise<Pick<FileInfo, 'size' | 'hash'>> {
  const hash = createHash('sha1');
  let [size, spare] = [0, Buffer.allocUnsafe(READ_BYTES)];
  for (let reading = handle.read(Buffer.allocUnsafe(READ_BYTES), 0, READ_BYTES); ;) {
    const { buffer, bytesRead } = await reading;
    check();
    if (bytesRead === 0) return { size, hash: sha1(hash.digest('hex')) };
    reading = handle.read(spare, 0, READ_BYTES);
    hash.update(buffer.subarray(0, bytesRead));
    [size, spare] = [size + bytesRead, buffer];
  }
}

/** The hash must be in the offer, so a file is read twice. Throws INVALID_ARGUMENT or ABORTED. */
async function measure(
  path: string,
  options: SendFileOptions,
  assertOpen: () => void,
): Promise<Pick<FileInfo, 'size' | 'hash'>> {
  const { signal } = options;
  try {
    // Opening a named pipe would block.
    const stats = await stat(path);
    if (!stats.isFile()) throw new Error('it is not a regular file');
    const handle = await open(path);
    try {
      if (options.hash !== undefined) return { size: stats.size };
      return await hashAll(handle, () => {
        signal?.throwIfAborted();
        assertOpen();
      });
    } finally {
      await handle.close();
    }
  } catch (cause) {
    if (signal?.aborted) throw aborted(signal);
    assertOpen();
    throw new SipError('INVALID_ARGUMENT', `Cannot send ${excerpt(path)}: ${(cause as Error).message}.`, { cause });
  }
}

/** Checks the options, and works out what the offer says. `assertOpen` throws once the file can no longer be sent. */
export async function prepareFile(
  source: FileSource,
  options: SendFileOptions,
  assertOpen: () => void,
): Promise<OutgoingFile> {
  if (source instanceof URL && source.protocol !== 'file:')
    throw invalid(`Cannot send ${excerpt(source.href)}: it is not a file: URL. Give its content as a stream.`);
  const path = source instanceof URL ? fileURLToPath(source) : source;
  const origin = path instanceof ReadStream ? path.path : path;
  const { name = typeof origin === 'string' ? basename(origin) : undefined, size, hash } = options;
  if (typeof path !== 'string' && !(path instanceof Uint8Array) && !path?.[Symbol.asyncIterator])
    throw invalid('A file must be a path, a Uint8Array or a stream.');
  if (typeof name !== 'string' || name === '' || name.length > 255)
    throw invalid('The file needs a name of 1 to 255 characters: give the name option.');
  checkWhole('size', size, 0);
  if (hash && !isKnownHash(hash))
    throw invalid("hash must be like { algorithm: 'sha-1', value: lower-case hex }, with SHA-1 or a SHA-2.");
  progressOf(options, size);
  const given = { name, contentType: checkContentType(options.contentType ?? BINARY), size, hash: hash || undefined };

  if (typeof path === 'string') {
    const info = compact({ ...given, ...(await measure(path, options, assertOpen)) });
    const read = (): FileContent => readRound(path, info.size!);
    return { info, options, read, close: ignore };
  }
  if (path instanceof Uint8Array) {
    const own = hash === undefined ? sha1(createHash('sha1').update(path).digest('hex')) : given.hash;
    const info = compact({ ...given, size: path.length, hash: own });
    return { info, options, read: () => Readable.from([path]), close: ignore };
  }
  // Its error is raised when it is read, which may be long after it happened.
  if (path instanceof Readable) path.on('error', ignore);
  const close = (): void => {
    if (path instanceof Readable) path.destroy();
  };
  return { info: compact(given), options, read: () => path, close };
}

function disposition({ name, size }: FileInfo): string {
  const plain = /^[ -~]*$/.test(name);
  const parameter = plain ? `filename=${quote(name)}` : `filename*=UTF-8''${percentEncode(name, /[^\w.-]/gu)}`;
  return `attachment; ${parameter}${size === undefined ? '' : `; size=${size}`}`;
}

/** Sends the file as the one message of its channel (RFC 5547 §8.7). Resolves once the peer has reported all of it. */
export async function transmit(file: OutgoingFile, channel: Channel, runtime: Runtime): Promise<void> {
  const { info, options } = file;
  const peer = channel.remote!.accepts;
  const headers = [
    ['Content-Disposition', disposition(info)],
    ['Content-Type', info.contentType],
  ] as const;
  const wraps = needsCpim(peer, info.contentType);
  const prefix = wraps ? wrapInCpim(channel.settings, runtime, [...headers], Buffer.alloc(0)) : Buffer.alloc(0);
  const size = info.size === undefined ? undefined : prefix.length + info.size;
  checkSize(peer, size ?? 0);
  const progress = progressOf(options, info.size);
  const source = new StreamSource(prefix, file.read(), size, peer);
  await channel.send({
    source: TEXT_TYPE.test(bareType(info.contentType)) ? new WholeCharacters(source) : source,
    contentHeaders: (wraps ? [['Content-Type', CPIM]] : headers).map((pair) => `${pair.join(': ')}\r\n`).join(''),
    confirm: 'delivered',
    failureReport: 'yes',
    signal: options.signal,
    onProgress: (bytes) => progress(Math.max(0, bytes - prefix.length)),
  });
  progress(info.size ?? 0);
}
