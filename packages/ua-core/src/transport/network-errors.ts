import { SipError } from '../base/errors.js';

/** Names the cause of a socket's error. `where` is such as `TCP 192.0.2.1:5060`. */
export function networkError(error: unknown, where: string): SipError {
  if (error instanceof SipError) return error;
  const { code = '', message = String(error) } = error as NodeJS.ErrnoException;
  const details = { cause: error };
  if (code === 'ECONNREFUSED') {
    const text = `The connection to ${where} was refused. Check that the server is running, and its port and transport.`;
    return new SipError('CONNECTION_REFUSED', text, details);
  }
  if (code === 'EADDRINUSE') {
    return new SipError('ADDRESS_IN_USE', `The port of ${where} is already in use. Choose another, or none.`, details);
  }
  if (code === 'ECONNRESET' || code === 'EPIPE') {
    return new SipError(
      'CONNECTION_LOST',
      `The connection to ${where} was reset. Check its port and transport.`,
      details,
    );
  }
  if (/CERT|SIGNATURE|^ERR_TLS|^ERR_O?SSL|_CA$|^INVALID_PURPOSE/.test(code)) {
    const advice =
      "Check that the port speaks TLS, the name in the server's certificate, and the tls options: tls.fingerprint trusts one given certificate.";
    return new SipError(
      'TLS_FAILED',
      `The handshake with ${where} failed: ${message.trim()} (${code}). ${advice}`,
      details,
    );
  }
  return new SipError(
    'NETWORK_ERROR',
    `Could not use ${where}: ${message}. Check the address and the network.`,
    details,
  );
}

const UNREACHABLE = ['HOST_NOT_FOUND', 'CONNECTION_REFUSED', 'CONNECTION_LOST', 'NETWORK_ERROR', 'TLS_FAILED'];

/** Whether the next hop could not be reached at all. */
export function isUnreachable(error: unknown): error is SipError {
  return error instanceof SipError && UNREACHABLE.includes(error.code);
}

/** Whether nothing answered, as opposed to a proxy answering 408. */
export function isSilence(error: unknown): error is SipError {
  return error instanceof SipError && error.code === 'TIMEOUT' && error.status === undefined;
}
