import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate as turn } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { openSnapshotFile } from '@sipwatch/ua-core';
import { writeSnapshot } from '@sipwatch/ua-core/internal';
import { expect, onTestFinished, test } from 'vitest';

/** Lengths differ, so that two writes over each other would show. */
const snapshotOf = (count: number) =>
  writeSnapshot(
    { kind: 'watch', eventPackage: { name: 'words' }, target: 'sip:zoë@example.com' },
    { count, padding: 'x'.repeat((count % 7) * 3000) },
    undefined,
  );

function place() {
  const folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'sipwatch-snapshot-')));
  onTestFinished(() => fs.rmSync(folder, { recursive: true, force: true }));
  const path = join(folder, 'state.json');
  return { folder, path, stored: () => JSON.parse(fs.readFileSync(path, 'utf8')) };
}

test('a missing file is a first start, and the next start has what was saved', async () => {
  const path = join(place().folder, 'new', 'state.json');
  const file = await openSnapshotFile(path);
  expect(file.snapshot).toBeUndefined();
  await file.save(snapshotOf(1));
  expect([file.snapshot, (await openSnapshotFile(pathToFileURL(path))).snapshot]).toEqual([1, 1].map(snapshotOf));
  expect(fs.statSync(path).mode & 0o777).toBe(0o600);
});

test('while saves overlap, even through two handles, the file is whole, never goes back, and ends newest', async () => {
  const { folder, path, stored } = place();
  const files = [await openSnapshotFile(path), await openSnapshotFile(path)];
  await files[0].save(snapshotOf(0));
  const [saves, seen] = [[] as Promise<void>[], [0]];
  let count = 0;
  while (new Set(seen).size < 10) {
    const own = ++count;
    const saving = files[own % 2].save(snapshotOf(own));
    saves.push(saving.then(() => expect(stored().state.count).toBeGreaterThanOrEqual(own)));
    await turn();
    seen.push(stored().state.count);
  }
  expect((await openSnapshotFile(path)).snapshot).toEqual(snapshotOf(count));
  await Promise.all(saves);
  expect(seen).toEqual(seen.toSorted((a, b) => a - b));
  expect(fs.readdirSync(folder)).toEqual(['state.json']);
});

const TEXT = JSON.stringify(snapshotOf(7));

test.each([
  ['is cut short', TEXT.slice(0, -9), 'not valid JSON'],
  ['was edited', TEXT.replace(':7', ':8'), 'checksum'],
  ['has numbers as text', TEXT.replace(':1,', ':"1",'), 'version is not a number'],
  ['is something else', '{"name":"app"}', 'not what snapshot() returns'],
  ['is only NULs, as after a power cut', '\0'.repeat(99), 'not valid JSON'],
])('a file that %s is named, and left as it is', async (_, text, why) => {
  const { path } = place();
  fs.writeFileSync(path, text);
  const error = await openSnapshotFile(path).catch((error) => error);
  expect(error.code).toBe('INVALID_ARGUMENT');
  for (const part of [path, why, 'Move the file away']) expect(error.message).toContain(part);
  expect(fs.readFileSync(path, 'utf8')).toBe(text);
});

test.each([
  ['laid out by an editor', `\ufeff${JSON.stringify(snapshotOf(7), null, 2).replaceAll('\n', '\r\n')}`, snapshotOf(7)],
  ['saved as UTF-16', Buffer.from(`\ufeff${TEXT}`, 'utf16le'), snapshotOf(7)],
  ['made empty', '\n', undefined],
])('a file that was %s opens', async (_, content, expected) => {
  const { path } = place();
  fs.writeFileSync(path, content);
  expect((await openSnapshotFile(path)).snapshot).toEqual(expected);
});

test('a link stays a link, and a file keeps its mode', async () => {
  const { folder, path, stored } = place();
  fs.writeFileSync(path, TEXT);
  fs.chmodSync(path, 0o640);
  fs.symlinkSync(path, join(folder, 'link'));
  await (await openSnapshotFile(join(folder, 'link'))).save(snapshotOf(8));
  expect([stored().state.count, fs.statSync(path).mode & 0o777]).toEqual([8, 0o640]);
});

test('a save that fails says why, leaves nothing behind, and does not stop the next', async () => {
  const { folder, path, stored } = place();
  const file = await openSnapshotFile(path);
  fs.mkdirSync(path);
  await expect(file.save(snapshotOf(1))).rejects.toThrow(`Cannot save the snapshot in ${path}`);
  await expect(openSnapshotFile(path)).rejects.toThrow('not a plain file');
  fs.rmdirSync(path);
  await file.save(snapshotOf(2));
  await expect(file.save({ waiting: true })).rejects.toThrow('what watch.snapshot() returns');
  expect([stored().state.count, fs.readdirSync(folder)]).toEqual([2, ['state.json']]);
});
