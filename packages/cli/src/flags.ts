import { type Command, InvalidArgumentError } from 'commander';

export interface OutputFlags {
  json?: boolean;
  trace?: boolean;
}

export interface AccountFlags extends OutputFlags {
  user: string;
  /** Which of these flags were not given, and have their values from the environment. */
  fromEnvironment?: readonly ('user' | 'server')[];
  server?: string;
  transport?: 'udp' | 'tcp' | 'tls';
  /** Undefined leaves it to the command. */
  register?: boolean;
  passwordFile?: string;
  authUser?: string;
  realm?: string;
  ca?: string;
  cert?: string;
  key?: string;
  tlsName?: string;
  fingerprint?: string;
  bind?: string;
  dns?: string;
  probe?: number;
  encoding?: string;
  timeout: number;
}

export interface WatchFlags extends AccountFlags {
  targetsFile?: string[];
  column?: string;
  labelColumn?: string;
  list?: string;
  minInterval?: number;
  once?: boolean;
}

export interface MsrpFlags extends AccountFlags {
  secure?: boolean;
  relay?: string;
  from?: string;
}

export interface CallFlags extends AccountFlags {
  play?: string;
  record?: string;
  keys?: string;
  duration?: number;
  secure?: boolean;
  from?: string;
}

export const VARIABLES = { user: 'SIPWATCH_USER', server: 'SIPWATCH_SERVER' } as const;

/** Below the 2^31 ms at which Node's timers overflow. */
const MAX_SECONDS = 2_000_000;

/** A parser for a flag's duration. */
export function seconds(least: number): (text: string) => number {
  return (text) => {
    const value = /^\s*(\d+\.?\d*|\.\d+)\s*s?\s*$/.test(text) ? parseFloat(text) : NaN;
    if (value >= least && value <= MAX_SECONDS) return value;
    throw new InvalidArgumentError(`Give a number of seconds from ${least} to ${MAX_SECONDS}, such as 2.5.`);
  };
}

/** A parser for a flag that may be given several times. */
export function repeated(text: string, earlier: readonly string[] = []): string[] {
  if (text.trim() === '') throw new InvalidArgumentError('It is empty.');
  return [...earlier, text];
}

export function addOutputFlags(command: Command): Command {
  return command
    .optionsGroup('Output:')
    .option('--json', 'print one JSON object a line')
    .option('--trace', 'print every SIP message on stderr, with credentials masked');
}

/** `timeout` says what the command gives up on. */
export function addAccountFlags(command: Command, timeout: string, timeoutSeconds = 32): Command {
  command
    .option('--timeout <seconds>', `how long to wait for ${timeout}`, seconds(0.1), timeoutSeconds)
    .optionsGroup('Account:')
    .option('-u, --user <uri>', 'your address, such as 1000@pbx.example.com (default: $SIPWATCH_USER)')
    .option(
      '-s, --server <host[:port]>',
      "the server, also as a SIP URI or wss: URL (default: $SIPWATCH_SERVER, or the user's domain)",
    )
    .option('--register', 'register, even if that displaces a phone (default: only if no other device is registered)')
    .option('--no-register', 'do not register')
    .option('--password-file <file>', 'read the password from a file (default: $SIPWATCH_PASSWORD, or a prompt)')
    .option('--auth-user <name>', 'the username for authentication (default: the user part of --user)')
    .option('--realm <realm>', "the realm that the password is for (default: the registrar's)")
    .option('--encoding <name>', 'the code page of text files that are not Unicode (default: windows-1252)')
    .optionsGroup('Network:')
    .option('--transport <udp|tcp|tls>', 'how to reach the server (default: what DNS says, or udp)', readTransport)
    .option('--ca <file>', "certificate authorities to trust in place of Node's own")
    .option('--fingerprint <sha256>', 'trust the one certificate that has this SHA-256 fingerprint')
    .option('--cert <file>', 'a client certificate')
    .option('--key <file>', 'its private key (default: in the --cert file)')
    .option('--tls-name <name>', "the name that the server's certificate must carry (default: its host)")
    .option('--bind <address[:port]>', 'the local IP address to use, and a port to listen on')
    .option('--dns <address[:port]>', "a DNS server to ask in place of the system's")
    .option('--probe <seconds>', 'how often to check that the server still knows us (default: 30)', seconds(0));
  return addOutputFlags(command).addHelpText(
    'after',
    '\nExit codes: 0, 1 for a SIP or network failure, 2 for wrong usage.',
  );
}

function readTransport(text: string): string {
  if (/^(udp|tcp|tls)$/i.test(text)) return text.toLowerCase();
  throw new InvalidArgumentError('Give udp, tcp or tls. For WebSocket, give --server a ws: or wss: URL.');
}

export function addWatchFlags(command: Command): Command {
  command
    .option(
      '--targets-file <file>',
      'read targets, one a line or as CSV or JSON; - is standard input; may be repeated',
      repeated,
    )
    .option('--column <heading|number>', "the file's column of targets (default: found by its heading or its cells)")
    .option('--label-column <heading|number>', "the file's column of labels")
    .option('--min-interval <seconds>', 'report a target at most this often', seconds(0.1))
    .option('--once', "print each target's state and exit");
  return addAccountFlags(command, 'registration, and with --once for every state');
}

export function addMsrpFlags(command: Command, timeout: string): Command {
  command
    .option('--secure', 'insist on TLS for MSRP')
    .option('--relay <uri>', 'go through an MSRP relay, such as msrps://relay.example.com:2855');
  return addAccountFlags(command, timeout);
}

function readKeys(text: string): string {
  if (/^[\d*#a-d,]+$/i.test(text)) return text;
  throw new InvalidArgumentError("Give any of 0-9, *, # and A-D, and a comma for a pause, such as ',1234#'.");
}

export function addCallFlags(command: Command, timeout: string, timeoutSeconds?: number): Command {
  command
    .option('--keys <digits>', 'press these keys first; a comma waits a second', readKeys)
    .option('--play <file>', 'then play this WAV file')
    .option('--record <file>', 'write what the other side says to this WAV file')
    .option('--duration <seconds>', 'hang up this long after the answer', seconds(0.1))
    .option('--secure', 'insist on SRTP');
  return addAccountFlags(command, timeout, timeoutSeconds);
}
