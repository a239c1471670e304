import { isIP } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import type { Endpoint, SipError, TlsOptions } from '@sipwatch/ua-core';
import {
  abortable,
  type Account,
  bareRequest,
  describeTarget,
  type Flow,
  type Hop,
  RequestSeries,
  type ResponseMessage,
  softwareOf,
  stackOf,
  type Target,
  tlsIdentity,
  toSipError,
} from '@sipwatch/ua-core/internal';
import type { Deadline } from '../deadline.js';
import { type Finding, fromError } from './findings.js';

/** How long OPTIONS may go unanswered before a REGISTER is tried beside it. */
const OPTIONS_MS = 1500;

/** How it went with one of the server's addresses. */
export interface ConnectionAttempt {
  readonly target: Target;
  readonly finding: Finding;
  readonly answered: boolean;
  /** What the server calls itself. */
  readonly software?: string;
}

function nameOf({ transport, address, port }: Target): string {
  return describeTarget(transport, address, port);
}

export async function checkDns(
  endpoint: Endpoint,
  hop: Hop,
  deadline: Deadline,
): Promise<[Finding, readonly Target[]]> {
  try {
    const locating = stackOf(endpoint).locator.locate(hop);
    const targets = await deadline.meet(locating, 'DNS did not answer', 'Check the network, or give --dns.');
    const found = targets.map(nameOf).join(', ');
    const observed = isIP(hop.host) ? `No look-up is needed for ${found}.` : `${hop.host} leads to ${found}.`;
    return [{ check: 'dns', result: 'ok', observed }, targets];
  } catch (error) {
    return [fromError('dns', 'fail', toSipError(error, 'HOST_NOT_FOUND', 'DNS failed')), []];
  }
}

/** Some servers ignore a stranger's OPTIONS. A REGISTER without Contact only asks (RFC 3261 §10.2.3). */
async function ping(account: Account, flow: Flow, stop: AbortSignal): Promise<ResponseMessage> {
  const settled = new AbortController();
  const { signal } = settled;
  const { clients } = account.layers;
  const query = bareRequest(
    new RequestSeries(account.runtime, account.uri, account.address, account.domainUri),
    'REGISTER',
  );
  const answer = Promise.race([
    clients.send(flow, { ...account.pingRequest(), signal }),
    delay(OPTIONS_MS, undefined, { signal }).then(() => clients.send(flow, { ...query, signal })),
  ]);
  try {
    return (await abortable(answer, stop)).response;
  } finally {
    settled.abort();
  }
}

function adviceOn({ transport }: Target, error: SipError): string | undefined {
  if (!['TIMEOUT', 'NETWORK_ERROR', 'CONNECTION_LOST'].includes(error.code)) return undefined;
  if (transport === 'ws' || transport === 'wss')
    return "Check the URL's port and path. Asterisk serves /ws on ports 8088 and 8089, and FreeSWITCH uses 5066 and 7443.";
  const ports = 'SIP is usually on port 5060, and over TLS on 5061';
  return `Check the port (${ports}), and that no firewall or fail2ban blocks this machine.`;
}

export async function checkConnection(
  account: Account,
  target: Target,
  tls: TlsOptions | undefined,
  deadline: Deadline,
): Promise<ConnectionAttempt> {
  const check = 'connection';
  const exchange = async (): Promise<{ observed: string; software: string }> => {
    const flow = await account.layers.transports.open(target, tlsIdentity(tls));
    const sentAt = performance.now();
    const { method, status, reason, headers } = await ping(account, flow, deadline.signal);
    const software = softwareOf(headers);
    const took = method === 'OPTIONS' ? ` in ${Math.round(performance.now() - sentAt)} ms` : ', though not OPTIONS';
    const observed = `${nameOf(target)} answered ${method} with ${status} ${reason}${took}.${software ? ` It runs ${software}.` : ''}`;
    return { observed, software };
  };
  try {
    const { observed, software } = await deadline.meet(exchange(), `${nameOf(target)} did not answer`);
    return { target, answered: true, software, finding: { check, result: 'ok', observed } };
  } catch (error) {
    const cause = toSipError(error, 'NETWORK_ERROR', 'The connection failed');
    return { target, answered: false, finding: fromError(check, 'fail', cause, adviceOn(target, cause)) };
  }
}

export function checkNat({ hop: { link } }: Account): Finding {
  const check = 'nat';
  const { flow } = link;
  if (!flow) return { check, result: 'skip', observed: 'The server has not answered on any path that is still open.' };
  if (flow.isWebSocket) return { check, result: 'ok', observed: 'Everything comes back over our own WebSocket.' };
  const { local, reflexive, transport } = flow;
  const ours = describeTarget(transport, local.host, local.port);
  if (!reflexive) {
    const advice = 'Behind a NAT, NOTIFYs may not reach us. Turn on rport at the server, or try --transport tcp.';
    return { check, result: 'warn', observed: `The server does not say where it sees ${ours} (RFC 3581).`, advice };
  }
  if (reflexive.host === local.host && reflexive.port === local.port)
    return { check, result: 'ok', observed: `There is no NAT: the server sees us at ${ours}.` };
  const seen = describeTarget(transport, reflexive.host, reflexive.port);
  return {
    check,
    result: 'note',
    observed: `We are behind a NAT: the server sees ${ours} as ${seen}. We give it that address, and send keep-alives.`,
    advice: "If lamps go dark after a while, turn off the router's SIP ALG, or try --transport tls.",
  };
}
