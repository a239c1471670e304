import type { Account } from '../account/account.js';
import { type IncomingRequest, toIncomingRequest } from '../agent/plain-sip.js';
import { Challenger, type Login } from '../auth/challenger.js';
import { abortable } from '../base/async.js';
import { checkSeconds, excerpt, invalid, SipError } from '../base/errors.js';
import { compact } from '../base/values.js';
import type { ServerTransaction } from '../transaction/server-transaction.js';
import { parseAddress } from '../wire/address.js';
import { percentDecode } from '../wire/grammar.js';
import { parseUri, userKey } from '../wire/uri.js';
import type { Decision, Grant, ServeOptions, SubscriberChallenge, SubscribeRequest } from './notifier-types.js';

const DECISIONS: readonly Decision[] = ['allow', 'deny', 'pending', 'block'];
const DECIDE_SECONDS = 10;
const NONCE_SECONDS = 3600;

/** Throws INVALID_ARGUMENT for anything but a decision, so that nothing else can grant. */
export function readGrant<Terms extends Grant>(given: Decision | Terms): Terms {
  const grant = (typeof given === 'object' && given !== null ? { ...given } : { decision: given }) as Terms;
  if (!DECISIONS.includes(grant.decision))
    throw invalid(`A decision must be 'allow', 'deny', 'pending' or 'block', not ${excerpt(grant.decision)}.`);
  checkSeconds('expiresSeconds', grant.expiresSeconds, 0);
  return grant;
}

function userOf(uri: string): string {
  return percentDecode(parseUri(uri)?.user ?? '');
}

function checkChallenge(challenge: SubscriberChallenge): void {
  const { username, password } = challenge ?? {};
  const isShared = [username, password].every((value) => typeof value === 'string' && value !== '');
  if (!isShared && typeof password !== 'function')
    throw invalid('challenge needs a username and a password, or a function that gives the password of a user.');
}

/** Finds out who a subscriber is, and asks the application whether it may watch (RFC 6665 §4.2.1.3). */
export class Gate<Terms extends Grant> {
  readonly #account: Account;
  readonly #target: string;
  readonly #authorize: ServeOptions<Terms>['authorize'];
  readonly #challenge: SubscriberChallenge | undefined;
  readonly #challenger: Challenger | undefined;
  readonly #asking = new Set<AbortController>();

  /** Throws INVALID_ARGUMENT. */
  constructor(account: Account, target: string, { authorize, challenge }: ServeOptions<Terms>) {
    if (typeof authorize !== 'function')
      throw invalid("The option authorize is required. To let everybody watch, give { authorize: () => 'allow' }.");
    this.#account = account;
    this.#target = target;
    this.#authorize = authorize;
    if (challenge === undefined) return;
    checkChallenge(challenge);
    const { realm = account.home.host, algorithm } = challenge;
    this.#challenge = { ...challenge };
    this.#challenger = new Challenger(account, { realm, algorithm, nonceSeconds: NONCE_SECONDS });
  }

  /** The credentials that a request claims to have. Rejects if the application's function does, or takes too long. */
  async loginOf({ request }: ServerTransaction): Promise<Login | undefined> {
    const claimed = this.#challenger?.claimOf(request);
    if (claimed === undefined) return undefined;
    const { username, password } = this.#challenge!;
    if (typeof password === 'string') return { username: username!, password };
    // The digest does not cover From, so one user could otherwise pass for another.
    if (claimed !== userOf(parseAddress(request.headers.get('from')!)!.uri)) return undefined;
    const found = await this.#inTime(() => password(claimed));
    return typeof found === 'string' && found !== '' ? { username: claimed, password: found } : undefined;
  }

  /** Whether the request has proved to be `login`, or need not. If not, it has been challenged, and nothing is kept. */
  passes(transaction: ServerTransaction, login: Login | undefined): boolean {
    const { uri, registration } = this.#account;
    const addresses = [this.#target, uri, registration?.binding?.temporaryGruu ?? uri];
    const challenge = this.#challenger?.challenge(transaction.request, login, addresses);
    if (challenge === undefined) return true;
    transaction.isStateless = true;
    transaction.respond(401, { headers: [['WWW-Authenticate', challenge]] });
    return false;
  }

  describe(transaction: ServerTransaction, event: string, login: Login | undefined): Omit<SubscribeRequest, 'signal'> {
    const request = toIncomingRequest(this.#account, transaction);
    const isOwner = this.#isOwner(transaction, request, login);
    const isSecure = transaction.flow.secure;
    return compact({ ...request, event, target: this.#target, authenticatedAs: login?.username, isOwner, isSecure });
  }

  /** Rejects if the application throws, takes too long, or gives no decision. */
  async ask(request: Omit<SubscribeRequest, 'signal'>): Promise<Terms> {
    return readGrant(await this.#inTime((signal) => this.#authorize({ ...request, signal })));
  }

  close(): void {
    for (const controller of this.#asking) controller.abort(new SipError('CLOSED', 'The notifier was closed.'));
  }

  /** The strongest proof that the application has set up is the only one that counts. */
  #isOwner({ flow }: ServerTransaction, { from, assertedIdentity }: IncomingRequest, login?: Login): boolean {
    const isTarget = (uri: string | undefined): boolean => uri !== undefined && userKey(uri) === userKey(this.#target);
    if (login) return isTarget(from) && login.username === userOf(this.#target);
    if (this.#account.trusts(flow)) return isTarget(assertedIdentity?.sip?.uri) || isTarget(assertedIdentity?.tel?.uri);
    // A server challenges whoever claims an address of its own domain.
    return isTarget(from) && this.#account.isOwnServer(flow);
  }

  async #inTime<T>(ask: (signal: AbortSignal) => T | Promise<T>): Promise<T> {
    const controller = new AbortController();
    const { signal } = controller;
    const cancel = this.#account.scheduler.after(1000 * DECIDE_SECONDS, () => {
      const message = `No answer came within ${DECIDE_SECONDS} s. To ask a person, give 'pending' and call decide later.`;
      controller.abort(new SipError('TIMEOUT', message));
    });
    this.#asking.add(controller);
    try {
      return await abortable(Promise.resolve(ask(signal)), signal);
    } catch (error) {
      throw signal.aborted ? signal.reason : error;
    } finally {
      cancel();
      this.#asking.delete(controller);
    }
  }
}
