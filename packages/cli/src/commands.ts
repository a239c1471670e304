import { Argument, type Command, InvalidArgumentError } from 'commander';
import type { DoctorFlags } from './commands/doctor.js';
import type { HttpFlags } from './commands/http.js';
import type { ListenFlags } from './commands/listen.js';
import type { MessageFlags } from './commands/message.js';
import type { PublishFlags } from './commands/publish.js';
import type { ReceiveFileFlags } from './commands/receive-file.js';
import type { SendFileFlags } from './commands/send-file.js';
import {
  addAccountFlags,
  addCallFlags,
  addMsrpFlags,
  addOutputFlags,
  addWatchFlags,
  type CallFlags,
  type MsrpFlags,
  type OutputFlags,
  repeated,
  seconds,
  type WatchFlags,
} from './flags.js';
import type { ExitCode } from './host.js';
import type { Terminal } from './output/terminal.js';

/** A command with its arguments. It imports its code only when it runs, so that each loads just what it needs. */
export type Job = (terminal: Terminal) => Promise<ExitCode>;
type Choose = (job: Job, flags: OutputFlags) => void;

/** The module of a command, whose `run` takes its arguments, its flags and the terminal. */
type Loader<Args extends unknown[]> = () => Promise<{ run(...args: [...Args, Terminal]): Promise<ExitCode> }>;

/** Has `command` run the module that `load` imports. Commander gives the arguments, the flags and then itself. */
function attach<Args extends unknown[]>(command: Command, choose: Choose, load: Loader<Args>): void {
  command.action((...given: unknown[]) => {
    const args = given.slice(0, -1) as Args;
    choose(async (terminal) => (await load()).run(...args, terminal), command.opts());
  });
}

function defineWatching(program: Command, choose: Choose): void {
  const define = (name: string, what: string, targets: string, load: Loader<[string[], WatchFlags]>): void => {
    const command = program
      .command(name)
      .description(what)
      .argument('[target...]', `${targets}, such as 1001 or sip:bob@example.com (default: your own)`)
      .option('--list <uri>', 'watch a list that the server holds; with targets, send them to this list service');
    attach<[string[], WatchFlags]>(addWatchFlags(command), choose, load);
  };
  program.commandsGroup('Watch:');
  const lamps = program
    .command('lamps')
    .description('watch who is ringing, busy, away or offline')
    .argument('[target...]', 'extensions, such as 1001 or 1001-1020 (default: your own)');
  attach<[string[], WatchFlags]>(addWatchFlags(lamps), choose, () => import('./commands/lamps.js'));
  define('mwi', 'watch voicemail boxes', 'mailboxes', () => import('./commands/mwi.js'));
  define('presence', 'watch who is available', 'addresses', () => import('./commands/presence.js'));
  define('dialog', 'watch every call of an extension', 'extensions', () => import('./commands/dialog.js'));
  define('reg', 'watch which devices are registered', 'addresses', () => import('./commands/reg.js'));

  const http = program
    .command('http')
    .description('watch web resources that have a monitor link')
    .argument('[url...]', 'such as https://example.com/page')
    .option('--poll <seconds>', 'poll a resource that has no monitor link', seconds(0.1))
    .option('--allow-insecure', 'let an https resource be monitored without TLS');
  attach<[string[], HttpFlags]>(addWatchFlags(http), choose, () => import('./commands/http.js'));
}

function defineTalking(program: Command, choose: Choose): void {
  program.commandsGroup('Talk:');
  const publish = program
    .command('publish')
    .description('publish your presence until Ctrl-C')
    .addArgument(new Argument('<status>', 'whether you can be reached').choices(['open', 'closed']))
    .option('--note <text>', 'a note for watchers')
    .option('--activity <name>', 'such as away, busy or meeting; may be repeated', repeated)
    .option('--for <uri>', 'publish for another address than your own')
    .option('--serve', 'answer watchers ourselves, where the server only proxies')
    .option(
      '--allow <uri>',
      'with --serve: who may watch, or anyone; may be repeated (default: your domain)',
      repeated,
    );
  addAccountFlags(publish, 'the server to take it');
  attach<['open' | 'closed', PublishFlags]>(publish, choose, () => import('./commands/publish.js'));

  const message = program
    .command('message')
    .description('send an instant message')
    .argument('<to>', 'the recipient, such as 1001 or sip:bob@example.com')
    .argument('<text...>', 'the message; - reads it from standard input')
    .option('--subject <text>', 'its subject');
  addAccountFlags(message, 'the answer');
  attach<[string, string[], MessageFlags]>(message, choose, () => import('./commands/message.js'));

  const listen = program
    .command('listen')
    .description('print incoming instant messages')
    .option('--once', 'exit after the first');
  attach<[ListenFlags]>(addAccountFlags(listen, 'registration'), choose, () => import('./commands/listen.js'));
}

function defineCalls(program: Command, choose: Choose): void {
  const call = program
    .command('call')
    .description('call somebody, and play, record or press keys')
    .argument('<target>', 'whom to call, such as 1001 or sip:bob@example.com');
  addCallFlags(call, 'registration, and for the answer', 60);
  attach<[string, CallFlags]>(call, choose, () => import('./commands/call.js'));

  const answer = program
    .command('answer')
    .description('answer one call, and play, record or press keys')
    .option('--from <uri>', 'take only this caller');
  attach<[CallFlags]>(addCallFlags(answer, 'registration'), choose, () => import('./commands/answer.js'));
}

function megabytes(text: string): number {
  if (Number(text) > 0 && Number(text) < 1e9) return Number(text);
  throw new InvalidArgumentError('Give a number above 0, such as 100.');
}

function defineSessions(program: Command, choose: Choose): void {
  const chat = program
    .command('chat')
    .description('chat over MSRP')
    .argument('[uri]', 'whom to call (default: wait to be called)')
    .option('--from <uri>', 'when waiting, take only this caller');
  addMsrpFlags(chat, 'registration, and for the peer to accept');
  attach<[string | undefined, MsrpFlags]>(chat, choose, () => import('./commands/chat.js'));

  const send = program
    .command('send-file')
    .description('send a file over MSRP')
    .argument('<uri>', 'the recipient')
    .argument('<file>', 'the file')
    .option('--type <type>', 'its media type (default: application/octet-stream)');
  addMsrpFlags(send, 'registration, and for the peer to accept');
  attach<[string, string, SendFileFlags]>(send, choose, () => import('./commands/send-file.js'));

  const receive = program
    .command('receive-file')
    .description('wait for one file, and save it')
    .argument('[folder]', 'where to save it', '.')
    .option('--from <uri>', 'take a file only from this sender')
    .option('--max-megabytes <number>', 'decline larger files', megabytes);
  addMsrpFlags(receive, 'registration');
  attach<[string, ReceiveFileFlags]>(receive, choose, () => import('./commands/receive-file.js'));
}

function defineHelpers(program: Command, choose: Choose): void {
  program.commandsGroup('Try and check:');
  const demo = program.command('demo').description('watch an embedded server through a restart; needs no set-up');
  attach<[OutputFlags]>(addOutputFlags(demo), choose, () => import('./commands/demo.js'));

  const doctor = program
    .command('doctor')
    .description('find out why a lamp is dark')
    .argument('[target]', 'the address whose lamp it is (default: your own)')
    .option('--list <uri>', 'also check this list');
  addAccountFlags(doctor, 'each step', 10);
  attach<[string | undefined, DoctorFlags]>(doctor, choose, () => import('./commands/doctor.js'));
}

export function defineCommands(program: Command, choose: Choose): void {
  defineWatching(program, choose);
  defineTalking(program, choose);
  defineCalls(program, choose);
  defineSessions(program, choose);
  defineHelpers(program, choose);
  program.helpCommand('help [command]', "list a command's options");
}
