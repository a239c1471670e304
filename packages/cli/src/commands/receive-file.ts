import { access, constants, stat } from 'node:fs/promises';
import { sep } from 'node:path';
import { type FileOffer, onFileOffer } from '@sipwatch/msrp-session';
import { abortable, deferred, excerpt } from '@sipwatch/ua-core/internal';
import type { MsrpFlags } from '../flags.js';
import { EXIT, type ExitCode } from '../host.js';
import { readProfile } from '../input/account.js';
import { callerFilter } from '../input/caller.js';
import { msrpOptions } from '../input/msrp.js';
import { cannotUse } from '../input/text-file.js';
import { formatBytes, ProgressBar } from '../output/progress.js';
import type { Terminal } from '../output/terminal.js';
import { reachable, withAgent } from '../session.js';
import { noteWaiting } from '../output/waiting.js';

export interface ReceiveFileFlags extends MsrpFlags {
  maxMegabytes?: number;
}

async function save(offer: FileOffer, folder: string, terminal: Terminal): Promise<void> {
  const { from: peer, name, hash } = offer;
  const bar = new ProgressBar(terminal, name);
  terminal.note(`Receiving ${name} from ${peer}…`);
  const path = await offer.save(folder, { onProgress: bar.update, signal: terminal.signal }).finally(() => bar.close());
  const { size } = await stat(path);
  terminal.report(
    { type: 'file', peer, time: new Date().toISOString(), name, size, hash, path },
    `Saved ${path} (${formatBytes(size)}) from ${peer}.`,
  );
}

export async function run(folder: string, flags: ReceiveFileFlags, terminal: Terminal): Promise<ExitCode> {
  const profile = reachable(readProfile(flags));
  const isWelcome = callerFilter(flags, profile, terminal);
  // With the separator, a plain file fails too.
  await access((folder || '.') + sep, constants.W_OK).catch((error: unknown) =>
    Promise.reject(cannotUse(`the folder ${excerpt(folder)}`, error)),
  );
  const limits = flags.maxMegabytes === undefined ? {} : { fileBytes: Math.ceil(1e6 * flags.maxMegabytes) };
  return withAgent(profile, flags, terminal, async (ua) => {
    const offered = deferred<{ saving: Promise<void> }>();
    let isBusy = false;
    const take = (offer: FileOffer): void => {
      if (isBusy || !isWelcome(offer.from)) {
        terminal.note(`Declined ${offer.name} from ${offer.from}.`);
        return offer.decline();
      }
      isBusy = true;
      offered.resolve({ saving: save(offer, folder || '.', terminal) });
    };
    onFileOffer(ua, take, { ...msrpOptions(flags), limits });
    noteWaiting(ua, terminal, `Waiting for a file for ${ua.uri}. Ctrl-C stops.`);
    // Once it has begun, Ctrl-C has to wait for the partial file to be removed.
    const { saving } = await abortable(offered.promise, terminal.signal);
    await saving;
    return EXIT.ok;
  });
}
