import { Endpoint, UserAgent, type UserAgentOptions } from '@sipwatch/ua-core';
import { excerpt, formatHostPort, ignore, invalid, isSilence } from '@sipwatch/ua-core/internal';
import { Deadline } from './deadline.js';
import type { AccountFlags } from './flags.js';
import type { ExitCode } from './host.js';
import { type Profile, withSecrets } from './input/account.js';
import { findOtherDevice } from './other-device.js';
import type { Terminal } from './output/terminal.js';

export const CHECK_SERVER = 'Check the host, port and transport of --server, or run "sipwatch doctor".';

/** The profile of a command that waits to be contacted, and so has to register. */
export function reachable(profile: Profile): Profile {
  const { register = true, endpoint } = profile.options;
  if (!register && !endpoint.port)
    throw invalid('With --no-register nobody can reach us, unless --bind gives a port that the server knows.');
  return { ...profile, options: { ...profile.options, register } };
}

type Work = (ua: UserAgent, deadline: Deadline) => Promise<ExitCode>;
type StartOptions = UserAgentOptions & { signal: AbortSignal };

/** A user agent that has started. `otherDevice` is the Contact for whose sake it has not registered. */
export interface Started {
  readonly ua: UserAgent;
  readonly otherDevice?: string;
}

/** Unless `register` is given, registers only if no other device has: many servers keep one Contact for an address. */
export async function startAgent(options: StartOptions, terminal: Terminal): Promise<Started> {
  if (options.register !== undefined) return { ua: await UserAgent.start(options) };
  const ua = await UserAgent.start({ ...options, register: false });
  ua.on('warning', ignore);
  let otherDevice: string | undefined;
  try {
    otherDevice = await findOtherDevice(ua, options.signal, (text) => terminal.warn(text));
  } finally {
    if (otherDevice === undefined) await ua.close();
  }
  return otherDevice === undefined ? { ua: await UserAgent.start(options) } : { ua, otherDevice };
}

/** A request gives up after 32 s of silence, and --timeout may be longer. */
async function startPatiently(options: StartOptions, terminal: Terminal): Promise<Started> {
  for (;;) {
    try {
      return await startAgent(options, terminal);
    } catch (error) {
      if (!isSilence(error)) throw error;
    }
  }
}

/** Starts the account, runs `work`, and then unsubscribes and unregisters whatever the outcome. */
export async function withAgent(
  profile: Profile,
  flags: AccountFlags,
  terminal: Terminal,
  work: Work,
): Promise<ExitCode> {
  const secrets = await withSecrets(profile, flags, terminal);
  // The look at the bindings and the work share a connection.
  const endpoint = await Endpoint.open(secrets.endpoint);
  try {
    return await runAgent({ ...secrets, endpoint }, profile, flags, terminal, work);
  } finally {
    await endpoint.close();
  }
}

async function runAgent(
  options: UserAgentOptions,
  profile: Profile,
  flags: AccountFlags,
  terminal: Terminal,
  work: Work,
): Promise<ExitCode> {
  const deadline = new Deadline(flags.timeout, terminal.signal);
  const server = formatHostPort(profile.hop.host, profile.hop.port);
  const slow = setTimeout(() => terminal.note({ text: `Waiting for ${server} to answer…`, tone: 'faint' }), 3000);
  const { ua, otherDevice } = await deadline
    .meet(startPatiently({ ...options, signal: deadline.signal }, terminal), `${server} did not answer`, CHECK_SERVER)
    .finally(() => clearTimeout(slow));
  if (otherDevice !== undefined)
    terminal.note(
      `The device at ${excerpt(otherDevice)} is registered as ${ua.uri}, so sipwatch does not register, as with --no-register. --register would register anyway, which may push that device out.`,
    );
  ua.on('warning', (warning) => {
    // withSecrets has said that in terms of the flags, where MSRP has no use for them.
    if (!warning.message.startsWith('The option tls ')) terminal.warn(warning);
  });
  ua.on('status', (status, cause) => {
    if (status === 'recovering') terminal.warn(`Registering again. ${cause?.message ?? ''}`.trim());
    else if (status === 'registered') terminal.note(`Registered again as ${ua.uri}.`);
  });
  return work(ua, deadline);
}
