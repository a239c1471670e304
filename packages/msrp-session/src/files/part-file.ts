import { randomUUID } from 'node:crypto';
import { type FileHandle, link, mkdir, open, rename, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { ignore } from '@sipwatch/ua-core/internal';
import { numbered } from './names.js';

const WRITE_AHEAD_BYTES = 1024 * 1024;

function isTaken(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === 'EEXIST';
}

/** A hidden file that gets its real name only once it is whole. */
export class PartFile {
  readonly #directory: string;
  readonly #path: string;
  readonly #handle: FileHandle;

  private constructor(directory: string, path: string, handle: FileHandle) {
    this.#directory = directory;
    this.#path = path;
    this.#handle = handle;
  }

  static async create(given: string): Promise<PartFile> {
    const directory = resolve(given);
    await mkdir(directory, { recursive: true });
    const path = join(directory, `.${randomUUID()}.part`);
    return new PartFile(directory, path, await open(path, 'wx'));
  }

  /** Resolves with the path that the content now has. Whatever happens, the hidden file is gone afterwards. */
  async fill(content: Readable, name: string): Promise<string> {
    try {
      // Without the flush, a power cut could leave the real name on part of the content.
      await pipeline(content, this.#handle.createWriteStream({ highWaterMark: WRITE_AHEAD_BYTES, flush: true }));
      for (let count = 0; ; count++) {
        const path = join(this.#directory, numbered(name, count));
        try {
          await this.#publish(path);
          return path;
        } catch (error) {
          if (!isTaken(error)) throw error;
        }
      }
    } finally {
      await this.#handle.close().catch(ignore);
      await rm(this.#path, { force: true });
    }
  }

  /** Unlike a rename, a hard link fails if the name is taken, even by a symbolic link. */
  async #publish(path: string): Promise<void> {
    try {
      return await link(this.#path, path);
    } catch (error) {
      if (isTaken(error)) throw error;
    }
    // This file system has no hard links.
    await (await open(path, 'wx')).close();
    await rename(this.#path, path).catch(async (error) => {
      await rm(path, { force: true });
      throw error;
    });
  }
}
