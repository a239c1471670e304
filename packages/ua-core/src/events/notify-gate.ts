import { rethrowLater } from '../base/async.js';
import { SipError, toSipError } from '../base/errors.js';
import { SerialQueue } from '../base/serial-queue.js';
import { type BodyProtection, isProtected, type SignedParty, type Signer } from '../bodies/smime.js';
import type { AssertedIdentity } from '../request/identity.js';
import type { Profile } from '../request/profile.js';
import type { Flow } from '../transport/flow.js';
import { Headers } from '../wire/headers.js';
import type { RequestMessage } from '../wire/message.js';

/** What came of opening a NOTIFY's body. */
export interface Opening {
  /** The NOTIFY as it came. */
  readonly original: RequestMessage;
  readonly signer?: Signer | undefined;
  readonly encrypted?: boolean;
  /** Why the body must not be read. */
  readonly problem?: SipError;
}

/** A NOTIFY with the content that was inside its S/MIME, if it had any. */
export interface OpenedNotify extends RequestMessage {
  readonly opening?: Opening;
  /** What has come of reading its body ahead of time. */
  readonly reading?: { readonly document: unknown } | { readonly error: unknown };
  /** Set only if it came from a trusted peer. */
  readonly assertedIdentity?: AssertedIdentity;
}

/** `notify`, with whom its sender asserts if that is one of `trustedPeers` (RFC 5876 §4.4). */
export function withIdentity(
  profile: Pick<Profile, 'assertedIdentity'>,
  notify: OpenedNotify,
  flow: Flow,
): OpenedNotify {
  const assertedIdentity = profile.assertedIdentity(notify, flow);
  return assertedIdentity ? { ...notify, assertedIdentity } : notify;
}

const MAX_WAITING = 256;

/** A bad signature gets 200 like any unreadable body, since notifiers end a subscription on an error. */
export function statusFor({ opening }: OpenedNotify): number {
  return opening?.problem?.status === 493 ? 493 : 200;
}

/** Verifies and decrypts NOTIFYs. That takes time, so the ones behind wait, and all keep their order. */
export class NotifyGate {
  readonly #smime: BodyProtection;
  readonly #party: SignedParty;
  readonly #queue = new SerialQueue();

  /** A signature has to be that of `uri`, or of its domain (RFC 3856 §9), whoever is in From. */
  constructor(smime: BodyProtection, uri: string) {
    this.#smime = smime;
    this.#party = { uri, orDomain: true };
  }

  /** Set while no more can wait. */
  get overflow(): SipError | undefined {
    if (this.#queue.size < MAX_WAITING) return undefined;
    return new SipError('LIMIT_EXCEEDED', `${MAX_WAITING} NOTIFYs are waiting to be verified or decrypted.`);
  }

  /** Whether `request` has to go through `pass`. */
  holdsUp(request: RequestMessage): boolean {
    return this.#queue.size > 0 || isProtected(request.headers, request.body);
  }

  pass(request: RequestMessage, deliver: (notify: OpenedNotify) => void): void {
    this.#queue.run(async () => deliver(await this.#open(request))).catch(rethrowLater);
  }

  async #open(original: RequestMessage): Promise<OpenedNotify> {
    const { headers, body } = original;
    if (!isProtected(headers, body)) return original;
    try {
      const content = await this.#smime.open({ headers, bytes: body }, this.#party);
      const opened = Headers.from([
        ...[...headers].filter(([name]) => !name.startsWith('content-')),
        ...content.headers,
      ]);
      opened.cameInDatagram = headers.cameInDatagram;
      const opening = { original, signer: content.signer, encrypted: content.encrypted };
      return { ...original, headers: opened, body: content.bytes, opening };
    } catch (error) {
      return { ...original, opening: { original, problem: toSipError(error, 'MALFORMED', 'The body is unreadable') } };
    }
  }
}
