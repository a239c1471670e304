import { Endpoint, SipError, UserAgent, type UserAgentOptions } from '@sipwatch/ua-core';
import { aborted, accountOf, excerpt, type Hop, ignore } from '@sipwatch/ua-core/internal';
import { Deadline } from '../deadline.js';
import { checkCertificate, speaksTls } from '../doctor/certificate.js';
import { checkEvents, type EventChecks } from '../doctor/events.js';
import { type Finding, Findings, fromError } from '../doctor/findings.js';
import { adviseOtherTransport } from '../doctor/other-transports.js';
import { checkConnection, checkDns, checkNat } from '../doctor/path.js';
import { checkSoftware } from '../doctor/traits.js';
import type { AccountFlags } from '../flags.js';
import { EXIT, type ExitCode } from '../host.js';
import { readProfile, withSecrets } from '../input/account.js';
import { readAddress } from '../input/targets.js';
import { TAKES_PUSHES } from '../other-device.js';
import type { Terminal } from '../output/terminal.js';
import { startAgent, type Started } from '../session.js';

/** Long enough for a server that ignores OPTIONS to answer the REGISTER that follows it. */
const OTHER_TRANSPORT_SECONDS = 2.5;

export interface DoctorFlags extends AccountFlags {
  list?: string;
}

interface Visit extends EventChecks {
  readonly options: UserAgentOptions & { endpoint: Endpoint };
  readonly hop: Hop;
  readonly terminal: Terminal;
}

/** DNS, connection and certificate. Resolves with the name of the check that bars the way, if one does. */
async function checkPath({ options, hop, findings, deadline, terminal }: Visit): Promise<string | undefined> {
  const [dns, targets] = await checkDns(options.endpoint, hop, deadline());
  findings.add(dns);
  if (targets.length === 0) return dns.check;
  const ua = await UserAgent.start({ ...options, register: false });
  ua.on('warning', ignore);
  try {
    const account = accountOf(ua);
    const limit = deadline();
    const attempts = await Promise.all(targets.map((target) => checkConnection(account, target, options.tls, limit)));
    const best = attempts.find(({ answered }) => answered) ?? attempts.find(({ finding }) => isTlsFailure(finding));
    const isReached = best && (best.answered || (await speaksTls(best, options.tls, deadline().signal)));
    if (!isReached) {
      const brief = (): Deadline => new Deadline(Math.min(limit.seconds, OTHER_TRANSPORT_SECONDS), terminal.signal);
      const { endpoint, tls } = options;
      const advice = await adviseOtherTransport({ endpoint, account, hop, tried: targets, tls, deadline: brief });
      if (advice) {
        for (const { finding } of attempts) findings.add({ ...finding, advice });
        return 'connection';
      }
    }
    for (const attempt of attempts) {
      const { finding, answered } = attempt;
      if (attempt === best && !answered)
        findings.add({ check: finding.check, result: 'ok', observed: `Port ${best.target.port} takes connections.` });
      // Failing over costs time, but the server is reached.
      else findings.add(!answered && best?.answered ? { ...finding, result: 'warn' } : finding);
    }
    if (!best) return 'connection';
    findings.add(await checkCertificate(best, options.tls, deadline().signal));
    if (best.answered) findings.add(checkSoftware(best.software));
    return best.answered ? undefined : 'certificate';
  } finally {
    await ua.close();
  }
}

function isTlsFailure({ cause }: Finding): boolean {
  return cause?.code === 'TLS_FAILED';
}

function checkRegistration({ ua: { uri, binding }, otherDevice }: Started): Finding {
  const check = 'registration';
  if (otherDevice !== undefined) {
    const observed = `The device at ${excerpt(otherDevice)} is registered as ${uri}, so sipwatch does not register, as with --no-register. ${TAKES_PUSHES}`;
    return {
      check,
      result: 'note',
      observed,
      advice: "--register checks registering too, and may take that device's place.",
    };
  }
  if (!binding) return { check, result: 'skip', observed: '--no-register was given.' };
  return { check, result: 'ok', observed: `${uri} is bound to ${binding.contact} for ${binding.expiresSeconds} s.` };
}

function checkGruu({ binding }: UserAgent): Finding {
  const check = 'gruu';
  const gruu = binding?.publicGruu ?? binding?.temporaryGruu;
  if (!binding) return { check, result: 'skip', observed: 'Only a registration brings a GRUU.' };
  if (gruu) return { check, result: 'ok', observed: `The registrar gave us ${gruu}.` };
  return { check, result: 'note', observed: 'The registrar gives no GRUU (RFC 5627), so we use our plain Contact.' };
}

/** Registration and all that builds on it. Resolves as `checkPath` does. */
async function checkAccount(visit: Visit): Promise<string | undefined> {
  const { options, findings } = visit;
  const limit = visit.deadline();
  let started: Started;
  try {
    const advice = 'Check that the server has this user, and has not banned this machine.';
    started = await limit.meet(
      startAgent({ ...options, signal: limit.signal }, visit.terminal),
      'REGISTER got no answer',
      advice,
    );
  } catch (error) {
    if (!(error instanceof SipError)) throw error;
    findings.add(fromError('registration', 'fail', error));
    return 'registration';
  }
  const { ua } = started;
  // The findings say what these would.
  ua.on('warning', ignore);
  findings.add(checkRegistration(started));
  const account = accountOf(ua);
  // Only an answer tells where the server sees us.
  if (!ua.binding) await limit.meet(account.hop.ping(), 'OPTIONS got no answer').catch(ignore);
  findings.add(checkNat(account));
  findings.add(checkGruu(ua));
  await checkEvents(ua, visit);
  return undefined;
}

export async function run(typed: string | undefined, flags: DoctorFlags, terminal: Terminal): Promise<ExitCode> {
  const profile = readProfile(flags);
  const target = typed === undefined ? profile.uri : readAddress(typed, profile.home, terminal);
  const list = flags.list === undefined ? undefined : readAddress(flags.list, profile.home, terminal);
  const options = await withSecrets(profile, flags, terminal);
  const endpoint = await Endpoint.open(options.endpoint);
  const findings = new Findings(terminal);
  const deadline = (): Deadline => new Deadline(flags.timeout, terminal.signal);
  const visit = { options: { ...options, endpoint }, hop: profile.hop, terminal, findings, target, list, deadline };
  try {
    const stoppedAt = (await checkPath(visit)) ?? (await checkAccount(visit));
    if (terminal.signal.aborted) throw aborted(terminal.signal);
    findings.summarize(stoppedAt);
    return findings.hasFailed ? EXIT.failure : EXIT.ok;
  } finally {
    await endpoint.close();
  }
}
