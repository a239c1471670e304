import { access, constants, stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { sendFile } from '@sipwatch/msrp-session';
import { excerpt, invalid } from '@sipwatch/ua-core/internal';
import type { MsrpFlags } from '../flags.js';
import { EXIT, type ExitCode } from '../host.js';
import { readProfile } from '../input/account.js';
import { msrpOptions } from '../input/msrp.js';
import { readAddress } from '../input/targets.js';
import { cannotUse } from '../input/text-file.js';
import { formatBytes, ProgressBar } from '../output/progress.js';
import type { Terminal } from '../output/terminal.js';
import { withAgent } from '../session.js';

export interface SendFileFlags extends MsrpFlags {
  type?: string;
}

async function checkFile(path: string): Promise<void> {
  const name = `the file ${excerpt(path)}`;
  const stats = await access(path, constants.R_OK)
    .then(() => stat(path))
    .catch((error: unknown) => Promise.reject(cannotUse(name, error)));
  if (!stats.isFile())
    throw invalid(`Cannot use ${name}: it is ${stats.isDirectory() ? 'a folder' : 'no plain file'}.`);
}

export async function run(typed: string, path: string, flags: SendFileFlags, terminal: Terminal): Promise<ExitCode> {
  const profile = readProfile(flags);
  await checkFile(path);
  const peer = readAddress(typed, profile.home, terminal);
  return withAgent(profile, flags, terminal, async (ua) => {
    const bar = new ProgressBar(terminal, basename(path));
    terminal.note(`Offering ${basename(path)} to ${peer}…`);
    const { name, size, hash } = await sendFile(ua, peer, path, {
      ...msrpOptions(flags),
      contentType: flags.type,
      timeoutSeconds: flags.timeout,
      onProgress: bar.update,
      signal: terminal.signal,
    }).finally(() => bar.close());
    terminal.report(
      { type: 'file', peer, time: new Date().toISOString(), name, size, hash },
      `Sent ${name} (${formatBytes(size!)}) to ${peer}.`,
    );
    return EXIT.ok;
  });
}
