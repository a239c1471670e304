import { watchMailbox } from '@sipwatch/mwi-client';
import {
  type EventPackage,
  type Notification,
  type SipError,
  type UserAgent,
  watch,
  type Watch,
} from '@sipwatch/ua-core';
import { accountOf, deferred, ignore, onAbort } from '@sipwatch/ua-core/internal';
import { calls } from '../commands/dialog.js';
import { mailboxes, PUSH_MS } from '../commands/mwi.js';
import { people } from '../commands/presence.js';
import { registrations } from '../commands/reg.js';
import type { Deadline } from '../deadline.js';
import { type Finding, fromError, type Result } from './findings.js';

/** How the first moments of a subscription went. */
export interface Trial<State> {
  readonly notification?: Notification;
  readonly state?: State;
  readonly isPending: boolean;
  readonly cause?: SipError;
  /** Whether the engine had to do without something that was asked for. */
  readonly degraded?: SipError;
}

/** One event package to try. */
export interface Probe<State = unknown> {
  readonly eventPackage: EventPackage<State, unknown>;
  describe?(state: State): { text: string };
  /** What a refusal amounts to. */
  readonly refused: Result;
  /** Whether it is asked of the account's own address, whatever the target. */
  readonly isOwn?: boolean;
  /** What to try if the server lacks it or the target, or knows nothing of the target. */
  readonly advice: string;
}

/** For a package of which it only matters that the server has it. */
function unread(name: string, type: string): EventPackage<null, unknown> {
  return { name, accept: [type], defaultExpiresSeconds: 3600, forks: 'single', empty: null, parse: () => null };
}

export const PROBES: readonly Probe[] = [
  {
    ...calls,
    refused: 'fail',
    advice: 'Busy lamps need this. Asterisk needs a hint for the extension, and Kamailio the pua_dialoginfo module.',
  },
  {
    ...people,
    refused: 'warn',
    advice: "The target's phone has to publish its presence, or the server to derive it (a hint, in Asterisk).",
  },
  {
    ...mailboxes,
    refused: 'warn',
    advice: 'Check that the account has a mailbox. "sipwatch mwi" also takes what a server pushes unasked.',
  },
  { ...registrations, refused: 'note', isOwn: true, advice: 'Only "sipwatch reg" needs this. Asterisk lacks it.' },
  {
    eventPackage: unread('presence.winfo', 'application/watcherinfo+xml'),
    refused: 'note',
    isOwn: true,
    advice: 'Only watching who watches you needs this.',
  },
  {
    eventPackage: unread('http-monitor', 'message/http'),
    refused: 'note',
    advice: 'Only "sipwatch http" needs this, and then of the server that a resource names.',
  },
];

/** Follows a new watch up to its first status, and then closes it. */
export async function tryWatch<State>(watched: Watch<State>, deadline: Deadline): Promise<Trial<State>> {
  const settled = deferred<SipError | undefined>();
  let notification: Notification | undefined;
  let degraded: SipError | undefined;
  watched.on('notify', (first) => {
    notification ??= first;
  });
  watched.on('warning', (warning) => {
    if (warning.code === 'DEGRADED') degraded ??= warning;
  });
  watched.on('status', (_, cause) => settled.resolve(cause));
  onAbort(deadline.signal, () => settled.resolve(undefined));
  const cause = await settled.promise;
  const trial = { notification, degraded, cause, state: watched.state, isPending: watched.status === 'pending' };
  await watched.close();
  return trial;
}

function findingOf(ua: UserAgent, probe: Probe, target: string, trial: Trial<unknown>, seconds: number): Finding {
  const check = probe.eventPackage.name;
  const { notification, state, cause } = trial;
  if (cause?.code === 'MALFORMED') return fromError(check, 'fail', cause, 'Run again with --trace to see the body.');
  if (cause?.code === 'AUTH_FAILED') return fromError(check, 'fail', cause);
  if (cause) {
    const isLacking = ['UNSUPPORTED', 'NOT_FOUND'].includes(cause.code) || probe.refused === 'note';
    return fromError(check, probe.refused, cause, isLacking ? probe.advice : undefined);
  }
  if (trial.isPending) {
    const advice = "Have its owner allow this account, or change the server's rules.";
    return { check, result: 'warn', observed: `The subscription to ${target} waits for consent.`, advice };
  }
  if (!notification) {
    const observed = `No NOTIFY of ${target} came within ${seconds} s.`;
    const advice = accountOf(ua).hop.quirks.hasNotified
      ? `Other NOTIFYs do reach us. ${probe.advice}`
      : 'If --trace shows a 2xx to the SUBSCRIBE, a firewall or NAT keeps NOTIFYs from us: try --transport tcp.';
    return { check, result: probe.refused === 'note' ? 'note' : 'fail', observed, advice };
  }
  if (!probe.describe) return { check, result: 'ok', observed: `The server notifies about ${target}.` };
  if (notification.body.length > 0)
    return { check, result: 'ok', observed: `${target}: ${probe.describe(state).text}.` };
  return {
    check,
    result: 'note',
    observed: `The server takes the subscription, but has no state for ${target}.`,
    advice: 'That is normal until something has happened there, and is also how a misspelt target looks.',
  };
}

/** Asterisk refuses a SUBSCRIBE to a mailbox that it pushes. Undefined if that does not explain the refusal. */
async function checkPush(ua: UserAgent, target: string, { status }: SipError): Promise<Finding | undefined> {
  const check = mailboxes.event;
  const refusal = `The server refuses a subscription to ${target} with ${status}`;
  if (!accountOf(ua).isReachable) {
    const observed = `${refusal}, as Asterisk does if it pushes the mailbox to the registered device.`;
    return status === 500 ? { check, result: 'note', observed, advice: 'Only --register can show that.' } : undefined;
  }
  const pushes = watchMailbox(ua, ua.uri, { mode: 'unsolicited' });
  const state = await pushes.ready({ signal: AbortSignal.timeout(PUSH_MS) }).catch(ignore);
  await pushes.close();
  if (!state) return undefined;
  const observed = `${refusal}, and pushes this account's mailbox unasked: ${mailboxes.describe(state).text}.`;
  return { check, result: target === ua.uri ? 'ok' : 'note', observed };
}

export interface PackageResult {
  readonly probe: Probe;
  readonly finding: Finding;
  /** The NOTIFY that brought the state. */
  readonly notification?: Notification;
  /** Whether there was neither a refusal nor a NOTIFY. */
  readonly isSilent: boolean;
}

export async function checkPackage(
  ua: UserAgent,
  probe: Probe,
  target: string,
  deadline: Deadline,
): Promise<PackageResult> {
  const uri = probe.isOwn ? ua.uri : target;
  const trial = await tryWatch(watch(ua, probe.eventPackage, uri), deadline);
  const { cause } = trial;
  const mayBePushed = probe.eventPackage === mailboxes.eventPackage && cause?.status && cause.code !== 'AUTH_FAILED';
  const pushed = mayBePushed ? await checkPush(ua, uri, cause) : undefined;
  return {
    probe,
    finding: pushed ?? findingOf(ua, probe, uri, trial, deadline.seconds),
    notification: trial.state === undefined ? undefined : trial.notification,
    isSilent: !cause && !trial.notification,
  };
}
