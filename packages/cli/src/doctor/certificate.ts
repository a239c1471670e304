import { once } from 'node:events';
import { isIP } from 'node:net';
import { connect, type ConnectionOptions, type PeerCertificate } from 'node:tls';
import type { TlsOptions } from '@sipwatch/ua-core';
import { ignore, type Target } from '@sipwatch/ua-core/internal';
import { counted } from '../output/columns.js';
import type { Finding } from './findings.js';
import type { ConnectionAttempt } from './path.js';

const DAY_MS = 86_400_000;
const WARNING_DAYS = 14;

/** Fetches the certificate even if it is bad, only to describe it. Nothing is sent over this connection. */
async function peek(target: Target, tls: TlsOptions, signal: AbortSignal): Promise<PeerCertificate | undefined> {
  const name = tls.servername ?? target.host;
  const { cert, key } = tls as ConnectionOptions;
  const servername = isIP(name) ? undefined : name;
  const socket = connect({ host: target.address, port: target.port, servername, cert, key, rejectUnauthorized: false });
  try {
    await once(socket.on('error', ignore), 'secureConnect', { signal });
    return socket.getPeerCertificate();
  } catch {
    return undefined;
  } finally {
    socket.destroy();
  }
}

/** Tells a handshake that one side refused from a port that has no TLS at all. */
export async function speaksTls(
  { target, finding: { cause } }: ConnectionAttempt,
  tls: TlsOptions | undefined,
  signal: AbortSignal,
): Promise<boolean> {
  if (cause?.code !== 'TLS_FAILED') return false;
  if (/ALERT|UNSUPPORTED_PROTOCOL/.test(cause.message)) return true;
  return (await peek(target, tls ?? {}, signal))?.valid_to !== undefined;
}

/** The verdict is that of the attempt, which verified as every other connection does. */
export async function checkCertificate(
  { target, finding, answered }: ConnectionAttempt,
  tls: TlsOptions | undefined,
  signal: AbortSignal,
): Promise<Finding> {
  const check = 'certificate';
  if (target.transport !== 'tls' && target.transport !== 'wss')
    return { check, result: 'skip', observed: `${target.transport.toUpperCase()} is not encrypted.` };
  const certificate = await peek(target, tls ?? {}, signal);
  if (!certificate?.valid_to)
    return answered ? { check, result: 'ok', observed: 'It is trusted.' } : { ...finding, check };
  const { subjectaltname, subject, issuer, valid_to: end } = certificate;
  const about = `It names ${subjectaltname ?? subject?.CN}, was issued by ${issuer?.CN ?? issuer?.O}, and is valid until ${end}.`;
  if (!answered) return { ...finding, check, observed: `${finding.observed} ${about}` };
  const days = Math.floor((Date.parse(end) - Date.now()) / DAY_MS);
  return days < WARNING_DAYS
    ? { check, result: 'warn', observed: about, advice: `It has ${counted(days, 'day')} left. Renew it.` }
    : { check, result: 'ok', observed: `It is trusted. ${about}` };
}
