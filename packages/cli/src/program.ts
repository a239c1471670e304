import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { defineCommands, type Job } from './commands.js';
import { type OutputFlags, VARIABLES } from './flags.js';
import { EXIT, type ExitCode, type Host } from './host.js';
import { findUsageError } from './usage-errors.js';

const EXAMPLES = `
Examples:
  sipwatch demo
  sipwatch mwi --user sip:alice@example.com --server pbx.example.com --once
  sipwatch lamps 1001 1002 --user 1000@pbx.example.com
  sipwatch doctor 1001 --user 1000@pbx.example.com

SIPWATCH_USER and SIPWATCH_SERVER stand in for --user and --server.
The password comes from SIPWATCH_PASSWORD, --password-file or a prompt.
"sipwatch COMMAND --help" lists a command's options.`;

function version(): string {
  // The manifest is one folder up both from the source and from the bundle.
  const manifest = readFileSync(new URL('../package.json', import.meta.url), 'utf8');
  return (JSON.parse(manifest) as { version: string }).version;
}

/** Commander repeats what it did not understand, which may be `--pw=secret` or `-psecret`. */
function withoutValues(message: string): string {
  return message.replace(/(unknown option ')(--[^=]*?(?==)|-[^-]).*'/s, "$1$2'").replace(/^error:/, 'sipwatch:');
}

/** Commander's own way reads `process.env`, and takes an empty variable for a value. */
function fillInAccount(command: Command, env: Host['env']): void {
  if (!command.options.some(({ long }) => long === '--user')) return;
  const valueOf = (flag: 'user' | 'server'): string | undefined => env[VARIABLES[flag]]?.trim();
  const lacking = (['user', 'server'] as const).filter((flag) => command.getOptionValue(flag) === undefined);
  const filled = lacking.filter(valueOf);
  for (const flag of filled) command.setOptionValue(flag, valueOf(flag));
  command.setOptionValue('fromEnvironment', filled);
  if (command.getOptionValue('user') === undefined)
    command.error('sipwatch: The required option --user is missing. Give it, or set SIPWATCH_USER.');
}

/** Runs one command line, without the program's name, and resolves with its exit code once all is closed. */
export async function run(argv: readonly string[], host: Host): Promise<ExitCode> {
  // A closed pipe must not throw, even while the help is being written.
  for (const stream of [host.stdout, host.stderr]) stream.on('error', () => {});
  let chosen: { job: Job; flags: OutputFlags } | undefined;
  const program = new Command('sipwatch')
    .description('Watch voicemail, presence and busy lamps on a SIP server.')
    .version(version(), '-V, --version', 'print the version')
    // Otherwise the message "-Very well" would print the version, and exit with 0.
    .enablePositionalOptions()
    .exitOverride()
    .hook('preAction', (_, command) => fillInAccount(command, host.env))
    .showHelpAfterError('Add --help for usage.')
    .addHelpText('after', EXAMPLES)
    .configureOutput({
      writeOut: (text) => host.stdout.write(text),
      writeErr: (text) => host.stderr.write(text),
      outputError: (text, write) => write(withoutValues(text)),
      getOutHelpWidth: () => host.stdout.columns || 100,
      getErrHelpWidth: () => host.stderr.columns || 100,
    });
  defineCommands(program, (job, flags) => {
    chosen = { job, flags };
  });
  try {
    const mistake = findUsageError(program, argv);
    if (mistake) program.error(`sipwatch: ${mistake}`);
    program.parse(argv, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    return error.exitCode === 0 ? EXIT.ok : EXIT.usage;
  }
  const { execute } = await import('./execute.js');
  return execute(chosen!.job, chosen!.flags, host);
}
