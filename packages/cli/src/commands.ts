import type { Command } from 'commander';
import { addWatchFlags, type OutputFlags, type WatchFlags } from './flags.js';
import type { ExitCode } from './host.js';
import type { Terminal } from './output/terminal.js';

/** A command with its arguments. It imports its code only when it runs, so that each loads just what it needs. */
export type Job = (terminal: Terminal) => Promise<ExitCode>;
type Choose = (job: Job, flags: OutputFlags) => void;

type WatchCommand = (typed: readonly string[], flags: WatchFlags, terminal: Terminal) => Promise<ExitCode>;

const OWN = ' (default: your own)';

function defineWatching(program: Command, choose: Choose): void {
  const define = (name: string, what: string, targets: string, load: () => Promise<{ run: WatchCommand }>): void => {
    const command = program
      .command(name)
      .description(what)
      .argument('[target...]', `${targets}, such as 1001 or sip:bob@example.com`)
      .option('--list <uri>', 'watch a list that the server holds; with targets, send them to this list service');
    addWatchFlags(command).action((typed: string[], flags: WatchFlags) =>
      choose(async (terminal) => (await load()).run(typed, flags, terminal), flags),
    );
  };
  define('mwi', 'watch voicemail boxes', `mailboxes${OWN}`, () => import('./commands/mwi.js'));
  define('reg', 'watch which devices are registered', `addresses${OWN}`, () => import('./commands/reg.js'));
}

export function defineCommands(program: Command, choose: Choose): void {
  defineWatching(program, choose);
}
