import type { Call, IncomingCall } from '@sipwatch/call-control';
import { attachMedia, claimCalls, placeCallWithMedia } from '@sipwatch/call-control/internal';
import type { AssertedIdentity, SipHeaders, UserAgent } from '@sipwatch/ua-core';
import {
  abortable,
  type Account,
  accountOf,
  compact,
  type HeaderRecord,
  type IdentityOptions,
  ignore,
  invalid,
  type OptionTypes,
  parseAddress,
  type SenderOptions,
  SENDING_OPTIONS,
  type SipError,
  toSipError,
} from '@sipwatch/ua-core/internal';
import { CallMedia } from './call-media.js';
import { is2002 } from './draft-2002/description.js';
import { isFile } from './files/file-offers.js';
import { prepareFile } from './files/outgoing-file.js';
import { sessionClosed, type Signalling } from './session/dialect.js';
import { Hub } from './net/hub.js';
import { MSRP_OPTIONS, type MsrpOptions, readOptions, type SessionSettings } from './options.js';
import { readSections } from './sdp/description.js';
import { isMsrp } from './sdp/remote.js';
import { withSmimeTypes } from './session/protection.js';
import { fileTaker, Session } from './session/session.js';
import type { FileInfo, FileOffer, FileSource, MsrpSession, SendFileOptions } from './types.js';

/** Options of `openMsrpSession`. */
export interface OpenMsrpSessionOptions extends MsrpOptions, SenderOptions, IdentityOptions {
  /** For the INVITE. */
  headers?: HeaderRecord | undefined;
  /** How long the peer may take to accept. Default 180. */
  timeoutSeconds?: number | undefined;
  /** Gives up, unless the session is open already. */
  signal?: AbortSignal | undefined;
}

/** Somebody wants to chat. */
export interface MsrpInvitation {
  /** The URI that the caller gave as its own. For a name that can be believed, see `assertedIdentity`. */
  readonly from: string;
  readonly displayName?: string;
  readonly assertedIdentity?: AssertedIdentity;
  /** Those of the INVITE. */
  readonly headers: SipHeaders;
  /** Resolves once connected. `options` override those of `onMsrpSession`. */
  accept(options?: MsrpOptions): Promise<MsrpSession>;
  /** Default 603. */
  decline(status?: number): void;
}

const OPEN_OPTIONS: OptionTypes<OpenMsrpSessionOptions> = {
  ...MSRP_OPTIONS,
  ...SENDING_OPTIONS,
  timeoutSeconds: 'number',
};
const SEND_FILE_OPTIONS: OptionTypes<OpenMsrpSessionOptions & SendFileOptions> = {
  ...OPEN_OPTIONS,
  onProgress: 'function',
  name: 'string',
  contentType: 'string',
  size: 'number',
  hash: 'object or boolean',
};

/** What one account has registered. */
class Handlers {
  readonly warn: (warning: SipError) => void;
  hasChats = false;
  takeFile: ((offer: FileOffer) => boolean) | undefined;

  constructor(account: Account) {
    this.warn = (warning) => account.warn(warning);
  }
}

/** Finds our own address from the way to the SIP server. */
async function settingsFor(
  account: Account,
  options: MsrpOptions,
  self: string,
  peer: string,
  called = peer,
): Promise<SessionSettings> {
  account.assertOpen();
  const { secure = [account.uri, called].some((uri) => /^sips:/i.test(uri)) } = options;
  // The account's own certificate is not shown to peers.
  const tls = { ...options.tls, ca: options.tls?.ca ?? account.directTls?.options.ca };
  const preferences = readOptions({ ...options, secure, tls });
  const flow = await account.hop.link.open();
  const own = flow.isWebSocket ? await account.runtime.network.sourceAddress(flow.remoteAddress) : flow.local.host;
  account.assertOpen();
  return {
    ...preferences,
    host: options.host ?? own,
    behindNat: (options.host ?? options.publicHost) === undefined && (flow.reflexive?.host ?? own) !== own,
    self,
    peer,
    smime: account.smime,
    accepts: account.smime ? withSmimeTypes(preferences.accepts) : preferences.accepts,
    warn: account.part(Handlers).warn,
    // The SIP server may never have challenged, so the account's domain counts as its realm until one is known.
    secretFor: (challenges) =>
      account.authenticator.open('Authorization', challenges, 'AUTH', challenges[0]!.realm === account.home.host),
  };
}

function newSession(account: Account, settings: SessionSettings, signalling: Signalling, offer?: string): Session {
  const takeFile = (file: FileOffer): boolean => account.part(Handlers).takeFile?.(file) ?? false;
  const session = new Session({ hub: account.sharedPart(Hub), settings, signalling, offer, takeFile });
  void session.closed.then(account.own(session));
  return session;
}

/** A session whose first offer is an INVITE, and whose later ones are re-INVITEs. */
async function calling(ua: UserAgent, target: string, options: OpenMsrpSessionOptions): Promise<Session> {
  const account = accountOf(ua);
  const self = parseAddress(account.senderAddress(options))!.uri;
  const settings = await abortable(settingsFor(account, options, self, account.readTarget(target)), options.signal);
  let call: Call | undefined;
  const session = newSession(account, settings, {
    async exchange({ make, makeAck, signal }): Promise<string> {
      if (call) return call.update({ sdp: make, signal });
      if (session.status === 'closed') throw sessionClosed();
      call = placeCallWithMedia(
        ua,
        target,
        { ...options, signal: undefined },
        new CallMedia(session, { make, makeAck }),
      );
      return call.answered();
    },
    hangUp: async () => call?.hangup(),
  });
  return session;
}

/** Answers an INVITE, or refuses it if its offer cannot be taken. Resolves once connected. */
async function answering(account: Account, call: IncomingCall, options: MsrpOptions): Promise<Session> {
  const offer = call.remoteSdp!;
  const withdrawn = new AbortController();
  let session: Session | undefined;
  let media: CallMedia;
  let sdp: string | undefined;
  try {
    const settings = await settingsFor(account, options, account.uri, call.from, call.to);
    const exchange: Signalling['exchange'] = ({ make, signal }) => call.update({ sdp: make, signal });
    session = newSession(account, settings, { exchange, hangUp: () => call.hangup() }, offer);
    void call.ended().then(() => sdp ?? withdrawn.abort());
    media = new CallMedia(session);
    attachMedia(call, media);
    sdp = await session.media.answer(offer, withdrawn.signal);
  } catch (error) {
    const { status } = error as SipError;
    const hasGivenUp = call.status === 'ended';
    call.reject(status === 488 || status === 603 ? status : 500);
    session?.ended(error as SipError);
    if (hasGivenUp) await call.answered();
    throw error;
  }
  const accepted = session;
  const acknowledged = call.answer({ sdp });
  return session.guard(acknowledged.then(() => accepted.media.connected(media.lastAnswer)));
}

/**
 * Whether an offer is of a chat, of files alone, or not for us. One with other media too is a call, unless nobody takes
 * calls: FreeSWITCH adds audio to every offer.
 */
function kindOf(offer: string, { isLastResort }: { isLastResort: boolean }): 'chat' | 'files' | undefined {
  const live = readSections(offer).filter(({ port }) => port > 0);
  const ours = live.filter((section) => isMsrp(section) || is2002(section));
  if (ours.length === 0 || (ours.length < live.length && !isLastResort)) return undefined;
  return ours.every(isFile) ? 'files' : 'chat';
}

/** Invites `target` to a chat. Resolves once it has accepted and the connection is up. */
export async function openMsrpSession(
  ua: UserAgent,
  target: string,
  options: OpenMsrpSessionOptions = {},
): Promise<MsrpSession> {
  accountOf(ua).checkOptions('openMsrpSession', options, OPEN_OPTIONS);
  const session = await calling(ua, target, options);
  return session.guard(abortable(session.media.offerChat(), options.signal));
}

/** Offers one file in a session of its own. Resolves once the peer has all of it and has checked it. */
export async function sendFile(
  ua: UserAgent,
  target: string,
  source: FileSource,
  options: OpenMsrpSessionOptions & SendFileOptions = {},
): Promise<FileInfo> {
  const account = accountOf(ua);
  account.checkOptions('sendFile', options, SEND_FILE_OPTIONS);
  // A bad target should not wait for a long file's hash.
  account.readTarget(target);
  const file = await prepareFile(source, options, () => account.assertOpen());
  let session: Session | undefined;
  try {
    session = await calling(ua, target, options);
    return await session.sendPrepared(file);
  } finally {
    file.close();
    await session?.close();
  }
}

/** Sets the one handler of invitations to chat, which decides now or later. Returns a function that removes it. */
export function onMsrpSession(
  ua: UserAgent,
  handler: (invitation: MsrpInvitation) => unknown,
  options: MsrpOptions = {},
): () => void {
  const account = accountOf(ua);
  const handlers = account.part(Handlers);
  account.checkOptions('onMsrpSession', options, MSRP_OPTIONS);
  checkHandler('onMsrpSession', handler, handlers.hasChats, options);
  const invited = async (call: IncomingCall): Promise<void> => {
    let accepting: Promise<Session> | undefined;
    const accept = (own?: MsrpOptions): Promise<Session> => {
      accepting ??= answering(account, call, { ...options, ...compact(own ?? {}) });
      accepting.catch(ignore);
      return accepting;
    };
    const decline = (status = 603): void => {
      if (!accepting) call.reject(status);
    };
    const { from, displayName, assertedIdentity, request } = call;
    const about = { from, displayName, assertedIdentity, headers: request.headers };
    try {
      const outcome = handler({ ...compact(about), accept, decline });
      if (!accepting) call.ring();
      await outcome;
    } catch (error) {
      decline(500);
      warnUnlessPeerLeft(account, toSipError(error, 'HANDLER_FAILED', 'The onMsrpSession handler failed'));
    }
  };
  const stop = claimCalls(ua, (offer, context) => kindOf(offer, context) === 'chat', invited);
  handlers.hasChats = true;
  return removeOnce(stop, () => {
    handlers.hasChats = false;
  });
}

/**
 * Sets the one handler of files that are offered on their own, or in a session that has no `file` listener. Returns
 * a function that removes it.
 */
export function onFileOffer(
  ua: UserAgent,
  handler: (offer: FileOffer) => unknown,
  options: MsrpOptions = {},
): () => void {
  const account = accountOf(ua);
  const handlers = account.part(Handlers);
  account.checkOptions('onFileOffer', options, MSRP_OPTIONS);
  checkHandler('onFileOffer', handler, handlers.takeFile !== undefined, options);
  const invited = async (call: IncomingCall): Promise<void> => {
    call.ring();
    await answering(account, call, options).catch(
      (error: SipError) => error.status === 603 || warnUnlessPeerLeft(account, error),
    );
  };
  const stop = claimCalls(ua, (offer, context) => kindOf(offer, context) === 'files', invited);
  handlers.takeFile = fileTaker(handler, handlers.warn);
  return removeOnce(stop, () => {
    handlers.takeFile = undefined;
  });
}

function warnUnlessPeerLeft(account: Account, error: SipError): void {
  if (error.code !== 'TERMINATED' && error.code !== 'CLOSED') account.warn(error);
}

function checkHandler(name: string, handler: unknown, isTaken: boolean, options: MsrpOptions): void {
  if (typeof handler !== 'function') throw invalid(`${name} needs a function.`);
  if (isTaken) throw invalid(`This user agent already has an ${name} handler. Remove that one first.`);
  readOptions(options);
}

/** A second call must not remove a later handler. */
function removeOnce(stop: () => void, forget: () => unknown): () => void {
  let isRemoved = false;
  return () => {
    if (!isRemoved) forget();
    isRemoved = true;
    stop();
  };
}
