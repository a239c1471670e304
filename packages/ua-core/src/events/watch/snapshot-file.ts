import { randomUUID } from 'node:crypto';
import { access, constants, mkdir, open, readFile, realpath, rename, rm, stat } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ignore } from '../../base/async.js';
import { invalid, toSipError } from '../../base/errors.js';
import { decodeText } from '../../bodies/charset.js';
import { parseSnapshot, type Snapshot } from './snapshot.js';

/** A file that keeps one watch's snapshot. */
export interface SnapshotFile {
  /** For `resumeFrom`: what the file held when it was opened, and then the last one given to `save`. */
  readonly snapshot: Snapshot | undefined;
  /** Resolves once this snapshot, or a newer one, is on the disk. There is no need to wait before the next call. */
  save(snapshot: Snapshot): Promise<void>;
}

/** A state names callers and colleagues, so a new file is its owner's alone. */
const PRIVATE_MODE = 0o600;

/** A rename is atomic, so a crash leaves the old file or the new one, and never half of either. */
async function replaceFile(path: string, text: string): Promise<void> {
  const temporary = `${path}.${randomUUID().slice(0, 8)}.tmp`;
  const old = await stat(path).catch(ignore);
  const file = await open(temporary, 'wx', PRIVATE_MODE);
  try {
    try {
      await file.writeFile(text);
      if (old) await file.chmod(old.mode & 0o777).catch(ignore);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true }).catch(ignore);
    throw error;
  }
  // The rename outlasts a power cut only once its folder is synced. Windows cannot do that.
  const folder = await open(dirname(path)).catch(ignore);
  await folder?.sync().catch(ignore);
  await folder?.close();
}

/** The writes to one path. One runs at a time, and of those that wait only the newest is made. */
interface Writes {
  last: Promise<void>;
  waitingText: string | undefined;
}

/** By path, so that the order holds even if the file has been opened twice. */
const unfinished = new Map<string, Writes>();

function write(path: string, text: string): Promise<void> {
  const writes = unfinished.get(path) ?? { last: Promise.resolve(), waitingText: undefined };
  const isQueued = writes.waitingText !== undefined;
  writes.waitingText = text;
  unfinished.set(path, writes);
  if (isQueued) return writes.last;
  writes.last = writes.last.catch(ignore).then(async () => {
    const newest = writes.waitingText!;
    writes.waitingText = undefined;
    try {
      await replaceFile(path, newest);
    } catch (error) {
      throw toSipError(error, 'INVALID_ARGUMENT', `Cannot save the snapshot in ${path}`);
    } finally {
      if (writes.waitingText === undefined) unfinished.delete(path);
    }
  });
  return writes.last;
}

function unlessMissing(error: NodeJS.ErrnoException): undefined {
  if (error.code !== 'ENOENT') throw error;
  return undefined;
}

async function read(given: string): Promise<{ path: string; bytes: Buffer | undefined }> {
  try {
    await mkdir(dirname(given), { recursive: true });
    // A rename would replace a link, and not the file that it leads to.
    const path = (await realpath(given).catch(unlessMissing)) ?? given;
    // A folder that cannot be written to should fail now, and not at the first change.
    await access(dirname(path), constants.W_OK);
    await unfinished.get(path)?.last.catch(ignore);
    const isFile = (await stat(path).catch(unlessMissing))?.isFile();
    if (isFile === false) throw new Error('it is not a plain file');
    return { path, bytes: isFile ? await readFile(path) : undefined };
  } catch (error) {
    throw toSipError(error, 'INVALID_ARGUMENT', `Cannot keep a snapshot in ${given}`);
  }
}

/**
 * Opens the file that keeps a watch's snapshot between runs. A missing or empty file is a first start. Rejects with
 * INVALID_ARGUMENT if the file is damaged, and leaves it as it is.
 */
export async function openSnapshotFile(file: string | URL): Promise<SnapshotFile> {
  const isPath = file instanceof URL ? file.protocol === 'file:' : typeof file === 'string' && file !== '';
  if (!isPath) throw invalid("openSnapshotFile needs a path, such as 'mailbox.json'.");
  const { path, bytes } = await read(file instanceof URL ? fileURLToPath(file) : resolve(file));
  const remedy = 'Move the file away to start afresh';
  let newest = bytes?.toString().trim() ? parseSnapshot(decodeText(bytes), `in ${path}`, remedy) : undefined;
  return {
    get snapshot(): Snapshot | undefined {
      return newest;
    },
    async save(snapshot: Snapshot): Promise<void> {
      // What is written has to open again, or the next start fails.
      newest = parseSnapshot(snapshot, 'given to save', 'Give it what watch.snapshot() returns');
      await write(path, `${JSON.stringify(newest)}\n`);
    },
  };
}
