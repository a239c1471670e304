import { SipError } from '@sipwatch/ua-core/internal';

export function cancelledByPeer(): SipError {
  return new SipError('TRANSFER_FAILED', 'The peer cancelled the file.');
}

/** Whether a request failed because its session or dialog is over. */
export function isEnding({ code, status }: SipError): boolean {
  return code === 'TERMINATED' || status === 481 || status === 487;
}

/** However the peer's stopping shows, at whatever stage, the transfer has failed. */
export function transferError(error: SipError): SipError {
  const { status, message } = error;
  if (status !== 400 && status !== 413 && !isEnding(error)) return error;
  return new SipError('TRANSFER_FAILED', `The file did not arrive. ${message}`, { status, cause: error });
}
