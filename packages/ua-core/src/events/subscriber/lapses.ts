import { SipError } from '../../base/errors.js';
import type { Lapse } from './fork.js';
import type { SubscribeParameters } from './subscribe-parameters.js';

const LIST_ADVICE =
  'The list may be too large for the server, as over about 135 members are for Asterisk. Split it, or watch its members one by one.';

/** Why a NOTIFY may not have come. The network is blamed only while nothing speaks against that. */
export function silenceAdvice({ list, host }: SubscribeParameters): string {
  if (host.hop.quirks.hasNotified)
    return list
      ? LIST_ADVICE
      : 'Other NOTIFYs do reach us. The target may not serve this event, or may be asking its user.';
  const contact = host.hop.link.flow?.reliable
    ? 'Check that the server serves this event, and sends its NOTIFYs on the connection that we opened.'
    : 'Check that the server can reach our Contact: a firewall or NAT may be in the way.';
  return list ? `${contact} ${LIST_ADVICE}` : contact;
}

export function lapseError(lapse: Lapse, target: string, parameters: SubscribeParameters): SipError {
  switch (lapse) {
    case 'late':
      return new SipError('OUT_OF_SYNC', `The refresh of ${target} was accepted, but its NOTIFY has not come.`);
    case 'missing':
      return new SipError(
        'TIMEOUT',
        `The SUBSCRIBE to ${target} was accepted, but no NOTIFY followed in 32 s. ${silenceAdvice(parameters)}`,
      );
    case 'unrepaired':
      return new SipError(
        'OUT_OF_SYNC',
        `A refresh did not repair the state of ${target}.${parameters.list ? ` ${LIST_ADVICE}` : ''}`,
      );
    case 'expired':
      return new SipError('TIMEOUT', `The subscription to ${target} expired before it was renewed.`, {
        reason: 'timeout',
      });
    case 'silent':
      return new SipError('TIMEOUT', `${target} has been silent for longer than its notifier promised.`);
  }
}
