import { SipError, type UserAgent } from '@sipwatch/ua-core';
import {
  type Account,
  accountOf,
  checkSeconds,
  type HeaderList,
  handlerFailed,
  invalid,
  type InviteServerTransaction,
  type ServerTransaction,
  TRANSACTION_MS,
} from '@sipwatch/ua-core/internal';
import type { CallHost, RegisteredCall } from './call/call-host.js';
import type { SessionState } from './session/invite-session.js';
import { type DialogId, dialogKey, readReplaces, readTargetDialog } from './dialog-id.js';
import { OfferedCall, type Timers } from './call/incoming-call.js';
import { readRequestSdp } from './session/peer-offers.js';
import { OutgoingCall } from './call/outgoing-call.js';
import { RING_SECONDS, SUPPORTED } from './protocol.js';
import { wantedInterval } from './session/session-timer.js';
import { isReferList, receiveReferList } from './refer/refer-list.js';
import { receiveRefer } from './refer/transferee.js';
import type { Call, CallHandler, CallOptions, PlaceCallOptions, ReferHandler, ReferRequest } from './types.js';

/** A handler of incoming calls: those whose offer it `wants`, or without that, all the rest. */
interface HandlerEntry {
  readonly wants: ((offer: string, context: { isLastResort: boolean }) => boolean) | undefined;
  readonly handler: CallHandler;
  readonly timers: Timers;
}

function checkTimers(options: CallOptions): Timers {
  if (typeof options !== 'object' || options === null)
    throw invalid('onCall takes an object, such as { timeoutSeconds: 60 }.');
  return {
    ringSeconds: checkSeconds('timeoutSeconds', options.timeoutSeconds) ?? RING_SECONDS,
    sessionSeconds: wantedInterval(options.sessionExpiresSeconds),
  };
}

/** The calls of one account, and the requests that come for them from outside their dialogs. */
export class CallRegistry implements CallHost {
  readonly account: Account;
  readonly #handlers = new Set<HandlerEntry>();
  /** By our tag. */
  readonly #calls = new Map<string, RegisteredCall>();
  /** The dialogs that ended a moment ago. */
  readonly #recent = new Set<string>();
  #referHandler: ReferHandler | undefined;
  #stopRefers: (() => void) | undefined;

  constructor(account: Account) {
    this.account = account;
    account.handle('INVITE', (invite) => this.#invited(invite));
    account.addExtensions(SUPPORTED);
  }

  static of(ua: UserAgent): CallRegistry {
    return accountOf(ua).part(CallRegistry);
  }

  place(target: string, options: PlaceCallOptions, extra?: HeaderList): OutgoingCall {
    return new OutgoingCall(this, target, options, { extra });
  }

  /** Returns a function that removes the handler. */
  listen(handler: CallHandler, options: CallOptions, wants?: HandlerEntry['wants']): () => void {
    this.account.assertOpen();
    if (typeof handler !== 'function') throw invalid('The handler must be a function.');
    if (!wants && [...this.#handlers].some((entry) => !entry.wants))
      throw invalid(`${this.account.uri} already has an onCall handler. Remove that one first.`);
    const entry = { wants, handler, timers: checkTimers(options) };
    this.#handlers.add(entry);
    return () => {
      this.#handlers.delete(entry);
    };
  }

  /** Returns a function that removes the call. */
  register(localTag: string, call: RegisteredCall): () => void {
    const { account } = this;
    this.#takeRefers();
    this.#calls.set(localTag, call);
    return () => {
      this.#calls.delete(localTag);
      this.#releaseRefers();
      if (!call.session) return;
      const key = dialogKey(call.session.dialog);
      this.#recent.add(key);
      account.scheduler.after(TRANSACTION_MS, () => this.#recent.delete(key));
    };
  }

  /** Returns a function that removes the handler. */
  listenForRefers(handler: ReferHandler): () => void {
    const { account } = this;
    account.assertOpen();
    if (typeof handler !== 'function') throw invalid('The handler must be a function.');
    if (this.#referHandler || (account.handlerOf('REFER') && !this.#stopRefers))
      throw invalid(`REFER already has a handler on ${account.uri}. Remove that one first.`);
    // A function of its own, so that an earlier removal cannot take a later handler away.
    const entry: ReferHandler = (request) => handler(request);
    this.#referHandler = entry;
    account.addExtensions(['multiple-refer']);
    this.#takeRefers();
    return () => {
      if (this.#referHandler === entry) this.#referHandler = undefined;
      this.#releaseRefers();
    };
  }

  takeReferList(transaction: ServerTransaction, call?: Call): void {
    if (!this.#referHandler) return this.#refuse(transaction, 403, 'FORBIDDEN', 'there is no onRefer handler');
    const request = receiveReferList(this.account, transaction, call);
    if (request) void this.#offerRefer(this.#referHandler, request);
  }

  /** A handler that the application has set with `ua.handle` comes first. */
  #takeRefers(): void {
    if (!this.account.handlerOf('REFER'))
      this.#stopRefers = this.account.handle('REFER', (refer) => this.#referred(refer));
  }

  #releaseRefers(): void {
    if (this.#calls.size > 0 || this.#referHandler) return;
    this.#stopRefers?.();
    this.#stopRefers = undefined;
  }

  async #offerRefer(handler: ReferHandler, request: ReferRequest): Promise<void> {
    try {
      await handler(request);
    } catch (error) {
      request.reject(500);
      this.account.warn(handlerFailed('onRefer', error));
    }
  }

  #find(id: DialogId): { call: RegisteredCall; state: SessionState } | undefined {
    const call = this.#calls.get(id.localTag);
    const session = call?.sessionOf(id.remoteTag) ?? (id.remoteTag === '0' ? call?.sessionOf('') : undefined);
    return call?.id === id.callId && session ? { call, state: session.state } : undefined;
  }

  #refuse(transaction: ServerTransaction, status: number, code: SipError['code'], why: string): undefined {
    const message = `Refused ${transaction.request.method} from ${transaction.flow} with ${status}: ${why}.`;
    this.account.refuse(transaction, status, new SipError(code, message, { status }));
  }

  #entryFor(offer: string | undefined): HandlerEntry | undefined {
    const entries = [...this.#handlers];
    const general = entries.find(({ wants }) => !wants);
    return entries.find(({ wants }) => offer !== undefined && wants?.(offer, { isLastResort: !general })) ?? general;
  }

  #invited(transaction: ServerTransaction): void {
    const invite = transaction as InviteServerTransaction;
    const content = readRequestSdp(this.account, invite);
    if (!content) return;
    const entry = this.#entryFor(content.sdp);
    if (invite.request.headers.has('replaces')) {
      const timers = entry?.timers ?? checkTimers({});
      const old = this.#toReplace(invite);
      return old?.call.offerReplacement(new OfferedCall(this, invite, content.sdp, timers), old.earlyOnly);
    }
    if (!entry) return this.#refuse(invite, 480, 'UNAVAILABLE', `${this.account.uri} has no onCall handler`);
    void this.#offer(entry.handler, new OfferedCall(this, invite, content.sdp, entry.timers));
  }

  async #offer(handler: CallHandler, call: OfferedCall): Promise<void> {
    try {
      await handler(call);
    } catch (error) {
      // A caller who hangs up makes `await call.answer()` throw, and that is no fault of the handler.
      const isEnd =
        call.status === 'ended' && error instanceof SipError && ['TERMINATED', 'TIMEOUT'].includes(error.code);
      if (!isEnd) await call.abandon(call.warnOfHandler('onCall', error), 500);
    }
  }

  /** The call that an INVITE may replace (RFC 3891 §3). If there is none, refuses the INVITE. */
  #toReplace(invite: ServerTransaction): { call: RegisteredCall; earlyOnly: boolean } | undefined {
    const values = invite.request.headers.list('replaces');
    const id = values.length === 1 ? readReplaces(values[0]!) : undefined;
    if (!id) return this.#refuse(invite, 400, 'MALFORMED', 'it needs exactly one valid Replaces');
    const { call, state } = this.#find(id) ?? {};
    if (state === 'terminated' || this.#recent.has(dialogKey(id)))
      return this.#refuse(invite, 603, 'TERMINATED', 'the call that it replaces has ended');
    if (!call || (state === 'early' && call.direction === 'incoming'))
      return this.#refuse(invite, 481, 'NOT_FOUND', 'its Replaces names no call that can be replaced');
    if (state !== 'early' && id.earlyOnly)
      return this.#refuse(invite, 486, 'BUSY', 'the call that it would pick up has been answered');
    if (call.hasReplacement) return this.#refuse(invite, 603, 'BUSY', 'another call is replacing that one already');
    if (!call.isReplaceable) return this.#refuse(invite, 603, 'FORBIDDEN', 'the call has no replace listener');
    return { call, earlyOnly: id.earlyOnly === true };
  }

  /** A REFER outside a dialog names its call in Target-Dialog (RFC 7647 §4). */
  #referred(refer: ServerTransaction): void {
    const named = refer.request.headers.get('target-dialog');
    if (named === undefined && this.#referHandler) return this.#referredOutsideCall(this.#referHandler, refer);
    const id = readTargetDialog(named ?? '');
    if (!id) return this.#refuse(refer, 403, 'FORBIDDEN', 'it names no call in Target-Dialog');
    const found = this.#find(id);
    if (!found || found.state === 'terminated')
      return this.#refuse(refer, 481, 'NOT_FOUND', 'its Target-Dialog is no call of ours');
    found.call.takeRefer(refer);
  }

  #referredOutsideCall(handler: ReferHandler, refer: ServerTransaction): void {
    if (isReferList(refer.request)) return this.takeReferList(refer);
    const request = receiveRefer(this, refer, undefined);
    const targets = request ? [{ uri: request.target, method: 'INVITE' as const }] : [];
    if (request) void this.#offerRefer(handler, { ...request, kind: 'single', targets });
  }
}
