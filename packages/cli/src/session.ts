import { UserAgent, type UserAgentOptions } from '@sipwatch/ua-core';
import { formatHostPort, invalid, isSilence } from '@sipwatch/ua-core/internal';
import { Deadline } from './deadline.js';
import type { AccountFlags } from './flags.js';
import type { ExitCode } from './host.js';
import { type Profile, withSecrets } from './input/account.js';
import type { Terminal } from './output/terminal.js';

export const CHECK_SERVER = 'Check the host, port and transport of --server, or run "sipwatch doctor".';

/** For a command that waits to be contacted. */
export function checkReachable({ options }: Profile): void {
  if (!options.register && !options.endpoint.port)
    throw invalid('With --no-register nobody can reach us, unless --bind gives a port that the server knows.');
}

/** A request gives up after 32 s of silence, and --timeout may be longer. */
async function startPatiently(options: UserAgentOptions): Promise<UserAgent> {
  for (;;) {
    try {
      return await UserAgent.start(options);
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
  work: (ua: UserAgent, deadline: Deadline) => Promise<ExitCode>,
): Promise<ExitCode> {
  const options = await withSecrets(profile, flags, terminal);
  const deadline = new Deadline(flags.timeout, terminal.signal);
  const server = formatHostPort(profile.hop.host, profile.hop.port);
  const slow = setTimeout(() => terminal.note({ text: `Waiting for ${server} to answer…`, tone: 'faint' }), 3000);
  const ua = await deadline
    .meet(startPatiently({ ...options, signal: deadline.signal }), `${server} did not answer`, CHECK_SERVER)
    .finally(() => clearTimeout(slow));
  ua.on('warning', (warning) => terminal.warn(warning));
  ua.on('status', (status, cause) => {
    if (status === 'recovering') terminal.warn(`Registering again. ${cause?.message ?? ''}`.trim());
    else if (status === 'registered') terminal.note(`Registered again as ${ua.uri}.`);
  });
  try {
    return await work(ua, deadline);
  } finally {
    await ua.close();
  }
}
