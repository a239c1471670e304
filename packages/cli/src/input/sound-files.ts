import { access, constants, stat } from 'node:fs/promises';
import { dirname, sep } from 'node:path';
import { checkWav } from '@sipwatch/audio/internal';
import { SipError } from '@sipwatch/ua-core';
import { excerpt, invalid } from '@sipwatch/ua-core/internal';
import type { CallFlags } from '../flags.js';
import { cannotUse } from './text-file.js';

async function checkPlayable(path: string): Promise<void> {
  try {
    // What is read from a pipe would be missing later.
    if (!(await stat(path)).isFIFO()) await checkWav(path);
  } catch (error) {
    throw error instanceof SipError ? invalid(error.message) : cannotUse(`--play ${excerpt(path)}`, error);
  }
}

async function checkRecordable(path: string, played: string | undefined): Promise<void> {
  const name = `--record ${excerpt(path)}`;
  const existing = await stat(path).catch(() => undefined);
  if (path === '' || path === '-' || path.endsWith(sep) || (existing && !existing.isFile()))
    throw invalid(`Cannot use ${name}: it has to name a plain file.`);
  const source = played === undefined ? undefined : await stat(played);
  if (existing && existing.dev === source?.dev && existing.ino === source.ino)
    throw invalid(`Cannot use ${name}: it would replace the file of --play.`);
  await access(existing ? path : dirname(path) + sep, constants.W_OK).catch((error: unknown) =>
    Promise.reject(cannotUse(existing ? name : `the folder of ${name}`, error)),
  );
}

/** Throws INVALID_ARGUMENT before anybody's phone rings for nothing. */
export async function checkSoundFiles({ play, record }: CallFlags): Promise<void> {
  if (play !== undefined) await checkPlayable(play);
  if (record !== undefined) await checkRecordable(record, play);
}
