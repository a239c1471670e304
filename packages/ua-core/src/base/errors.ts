/** Why something failed. Codes are stable; docs/errors.md says what to check for each. */
export type SipErrorCode =
  | 'INVALID_ARGUMENT'
  | 'HOST_NOT_FOUND'
  | 'CONNECTION_REFUSED'
  | 'CONNECTION_LOST'
  | 'NETWORK_ERROR'
  | 'TLS_FAILED'
  | 'ADDRESS_IN_USE'
  | 'TIMEOUT'
  | 'AUTH_FAILED'
  | 'FORBIDDEN'
  | 'NOT_FOUND'
  | 'UNSUPPORTED'
  | 'UNAVAILABLE'
  | 'BUSY'
  | 'REJECTED'
  | 'REDIRECT_FAILED'
  | 'TERMINATED'
  | 'OUT_OF_SYNC'
  | 'MALFORMED'
  | 'LIMIT_EXCEEDED'
  | 'DEGRADED'
  | 'HTTP_FAILED'
  | 'TRANSFER_FAILED'
  | 'HANDLER_FAILED'
  | 'ABORTED'
  | 'CLOSED';

/** What a {@link SipError} knows besides its code and message. */
export interface SipErrorDetails {
  status?: number | undefined;
  reason?: string | undefined;
  retryAfterSeconds?: number | undefined;
  cause?: unknown;
}

/** Every failure and warning of sipwatch. */
export class SipError extends Error {
  override readonly name = 'SipError';
  readonly code: SipErrorCode;
  /** The status of the response that caused it, where there was one. */
  declare readonly status?: number;
  /** The notifier's reason for ending a subscription, such as `rejected` (RFC 6665 §4.1.3). */
  declare readonly reason?: string;
  /** How long the server asked us to wait. */
  declare readonly retryAfterSeconds?: number;

  constructor(code: SipErrorCode, message: string, details: SipErrorDetails = {}) {
    super(printable(message), details.cause === undefined ? undefined : { cause: details.cause });
    this.code = code;
    if (details.status !== undefined) this.status = details.status;
    if (details.reason !== undefined) this.reason = details.reason;
    if (details.retryAfterSeconds !== undefined) this.retryAfterSeconds = details.retryAfterSeconds;
  }
}

/** Marks the errors of every copy of sipwatch, since a program may hold two versions, or a bundled one. */
const BRAND = Symbol.for('sipwatch.SipError');

function isSipError(this: unknown, value: unknown): boolean {
  // A subclass inherits this test, and keeps the usual meaning.
  if (this !== SipError) return Function.prototype[Symbol.hasInstance].call(this, value);
  return typeof value === 'object' && value !== null && BRAND in value;
}

/** With the message, which `JSON.stringify` leaves out of other errors. */
function toJSON(this: SipError): object {
  return { ...this, message: this.message };
}

// Defined here, so that the type asks no more of an application's own stand-ins for an error.
Object.defineProperty(SipError.prototype, 'toJSON', { value: toJSON, writable: true, configurable: true });
Object.defineProperty(SipError.prototype, BRAND, { value: true });
Object.defineProperty(SipError, Symbol.hasInstance, { value: isSipError });

/** Replaces control codes and direction overrides, so that text from the network is safe on a terminal. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu, '\ufffd');
}

/** A short, quoted form of a value for an error message. */
export function excerpt(value: unknown): string {
  const text = String(value);
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}

export function invalid(message: string): SipError {
  return new SipError('INVALID_ARGUMENT', message);
}

export function malformed(message: string): SipError {
  return new SipError('MALFORMED', message);
}

export function aborted(signal: AbortSignal): SipError {
  return new SipError('ABORTED', 'The operation was aborted by its signal.', { cause: signal.reason });
}

/** Keeps a SipError as it is, and wraps anything else. */
export function toSipError(error: unknown, code: SipErrorCode, context: string): SipError {
  if (error instanceof SipError) return error;
  return new SipError(code, `${context}: ${error instanceof Error ? error.message : String(error)}`, { cause: error });
}

/** Gives the process a warning that nobody has listened for. */
export function warnProcess(warning: SipError): void {
  try {
    process.emitWarning(warning);
  } catch {
    // Jest runs us with an Error class of its own, which Node does not take for one.
    process.emitWarning(warning.message, { type: warning.name, code: warning.code });
  }
}

/** Checks a duration option. `undefined` passes, so that a default can follow. */
export function checkSeconds(name: string, value: number | undefined, least = 0.001): number | undefined {
  if (value === undefined || (typeof value === 'number' && value >= least && value < 2 ** 32)) return value;
  throw invalid(`${name} must be a number of seconds, ${least} or more, not ${excerpt(value)}.`);
}

/** The warning for a handler of the application's that has thrown. `status` is what the peer was told, if anything. */
export function handlerFailed(name: string, cause: unknown, status?: number): SipError {
  const why = cause instanceof Error ? cause.message : String(cause);
  return new SipError('HANDLER_FAILED', `The ${name} handler failed: ${why}`, { cause, status });
}
