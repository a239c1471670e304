import { channel } from 'node:diagnostics_channel';
import type { SipError } from '../base/errors.js';
import type { TransportName } from '../base/runtime.js';

/** What the `sipwatch:wire` diagnostics channel publishes for each message. */
export interface WireTrace {
  readonly direction: 'sent' | 'received';
  readonly transport: TransportName;
  readonly remoteAddress: string;
  readonly remotePort: number;
  /** The whole message, with credentials and media keys masked. It comes from the network: escape it before showing it. */
  readonly text: string;
}

/** What the `sipwatch:refused` diagnostics channel publishes for input that was refused or dropped. */
export interface RefusalTrace {
  readonly transport: TransportName;
  readonly remoteAddress: string;
  readonly remotePort: number;
  readonly error: SipError;
}

type Peer = Pick<WireTrace, 'transport' | 'remoteAddress' | 'remotePort'>;

const wire = channel('sipwatch:wire');
const refused = channel('sipwatch:refused');

const CREDENTIALS = /^((?:proxy-)?(?:authorization|authentication-info)[ \t]*:)[^\r\n]*(?:\r?\n[ \t][^\r\n]*)*/gim;

/** SRTP's master keys (RFC 4568 §6.1, RFC 4567 §3.1). */
const MEDIA_KEYS = /(\binline:|^a=key-mgmt:)[^\r\n|;<]*/gim;

export function traceWire(direction: WireTrace['direction'], peer: Peer, bytes: Buffer): void {
  if (!wire.hasSubscribers) return;
  const { transport, remoteAddress, remotePort } = peer;
  const text = bytes.toString().replace(CREDENTIALS, '$1 [masked]').replace(MEDIA_KEYS, '$1[masked]');
  wire.publish({ direction, transport, remoteAddress, remotePort, text } satisfies WireTrace);
}

export function traceRefusal(peer: Peer, error: SipError): void {
  const { transport, remoteAddress, remotePort } = peer;
  refused.publish({ transport, remoteAddress, remotePort, error } satisfies RefusalTrace);
}
