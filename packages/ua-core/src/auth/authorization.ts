import { excerpt, SipError } from '../base/errors.js';
import { type Challenge, formatAuthorization, parseChallenges } from '../wire/digest.js';
import { parseSeconds, readParams } from '../wire/grammar.js';
import type { HeaderList } from '../wire/headers.js';
import type { ResponseMessage } from '../wire/message.js';
import { warningOf } from '../wire/status.js';
import { type AnswerHeader, type Authenticator, type DigestSession, isSameRealm, MAX_REALMS } from './authenticator.js';
import type { Admission, LoginBudget } from './login-budget.js';
import type { NonceCount } from './nonce.js';

/** Which challenges a request may answer. After a redirect elsewhere, only those of our own proxy, or none. */
export type AuthScope = 'all' | 'proxy' | 'none';

/** The request that is to be authorized. */
export interface AuthRequest {
  readonly method: string;
  readonly target: string;
  readonly scope: AuthScope;
  /** Whose nonces to reuse without waiting for a challenge. */
  readonly unasked: AuthScope;
  /** Whether sipwatch sends it of its own accord. Only such a request waits for the login budget. */
  readonly isOwnRetry: boolean;
  readonly inDialog: boolean;
  /** The option that has put another address than the account's in From. */
  readonly disguise?: 'anonymous' | 'from';
}

/** One realm's part in a request. */
interface Answer {
  readonly session: DigestSession;
  readonly budget: LoginBudget;
  /** The flow whose challenge it answers. Undefined for a guess, which is sent unasked. */
  readonly challenger: string | undefined;
  spent?: NonceCount;
  /** When it was last written, on the wall clock, which goes on while the machine sleeps. */
  writtenAt?: number;
}

const CHALLENGES = [
  ['proxy-authenticate', 'Proxy-Authorization'],
  ['www-authenticate', 'Authorization'],
] as const;
const MAX_ROUNDS = 8;
const MAX_STALE_ROUNDS = 4;
const PASSWORD_CHECK_SECONDS = 2;
/** A password that has worked within this long is not the likeliest cause of a refusal. */
const JUST_WORKED_MS = 5000;
const LATELY_WORKED_MS = 60_000;
/** In this long a server can have restarted, and forgotten the nonce that an answer is for. */
const SLOW_ANSWER_MS = 7000;

function covers(scope: AuthScope, header: AnswerHeader): boolean {
  return scope === 'all' || (scope === 'proxy' && header === 'Proxy-Authorization');
}

/** The credentials of one request, through its rounds of challenges (RFC 3261 §22.2, §22.3). */
export class Authorization {
  /** Set if a 403 is taken to be about the password: how long sipwatch will not send it again by itself. */
  retryAfterSeconds: number | undefined;
  readonly #authenticator: Authenticator;
  readonly #request: AuthRequest;
  #answers: Answer[];
  /** Those that the last challenge made. Only their refusal, by its sender, says anything of the password. */
  #latest: readonly Answer[] = [];
  #admissions: { budget: LoginBudget; admission: Admission }[] = [];
  #rounds = 0;
  #isOver = false;
  #hadSecondChance = false;
  #hadSlowAnswer = false;

  constructor(authenticator: Authenticator, request: AuthRequest) {
    this.#authenticator = authenticator;
    this.#request = request;
    this.#answers = this.#guesses();
  }

  /** Returns what the first try has to wait for, if anything. */
  waitForTurn(): Promise<void> | undefined {
    return this.#answers[0]?.budget.admitGuess()?.then(() => {
      this.#answers = this.#guesses();
    });
  }

  get hasAnsweredChallenge(): boolean {
    return this.#latest.length > 0;
  }

  /** Spends one nonce count of each session. */
  headers(uri: string, body: Uint8Array | undefined): HeaderList {
    return this.#answers.map((answer) => {
      const { header, challenge, username, passwordHash, nonce } = answer.session;
      answer.spent = nonce.spend(this.#now());
      answer.writtenAt = this.#wallTime();
      const { method } = this.#request;
      const input = { username, passwordHash, method, uri, body, nonceCount: answer.spent.count, cnonce: nonce.cnonce };
      return [header, formatAuthorization(challenge, input)];
    });
  }

  /** Takes a final response. Resolves with whether to send the request again. Rejects with AUTH_FAILED. */
  async receive(response: ResponseMessage, challenger: string): Promise<boolean> {
    if (response.status === 403) return this.#forbidden(response);
    if (response.status !== 401 && response.status !== 407) {
      this.#accepted(response);
      return false;
    }
    this.#rounds++;
    if (this.#rounds > MAX_ROUNDS) throw this.#failure(response, 'The server keeps challenging, whatever we answer.');
    if (CHALLENGES.some(([name]) => response.headers.has(name))) await this.#answer(response, challenger);
    else this.#refusedWithoutChallenge(response);
    return true;
  }

  /** The request is over, whatever its outcome. */
  end(): void {
    for (const { admission } of this.#admissions) admission.end();
    this.#isOver = true;
  }

  #guesses(): Answer[] {
    const { unasked, method } = this.#request;
    return this.#authenticator.proven
      .filter(({ header, methods }) => covers(unasked, header) && methods.includes(method))
      .map((session) => ({ session, budget: this.#authenticator.budgetOf(session), challenger: undefined }))
      .filter(({ budget }) => budget.allowsGuess);
  }

  async #answer(response: ResponseMessage, challenger: string): Promise<void> {
    const { method, scope } = this.#request;
    let problem = 'It offers no digest algorithm that sipwatch knows: MD5, SHA-256 and SHA-512/256.';
    const latest: Answer[] = [];
    for (const [name, header] of CHALLENGES) {
      const challenges = parseChallenges(response.headers.getAll(name));
      const realms = [...new Set(challenges.map(({ realm }) => realm))].slice(0, MAX_REALMS);
      for (const realm of realms) {
        if (!covers(scope, header)) {
          problem = 'Credentials do not follow a redirect to another server.';
          continue;
        }
        const offered = challenges.filter((challenge) => challenge.realm === realm);
        const old = this.#answers.find(({ session }) => isSameRealm(session, header, realm));
        if (old) this.#challengedAgain(old, offered, response, challenger);
        const mayLearn = scope === 'all' && realm === this.#authenticator.likeliestRealm(realms);
        const session = await this.#authenticator.open(header, offered, method, mayLearn);
        if (typeof session === 'string') {
          problem = session;
          continue;
        }
        const answer = { session, budget: await this.#admit(session, response), challenger };
        latest.push(answer);
        this.#answers = [...this.#answers.filter((other) => other !== old), answer];
      }
    }
    this.#latest = latest;
    if (latest.length === 0 && this.#dropGuesses().length === 0) throw this.#failure(response, problem);
  }

  async #admit(session: DigestSession, response: ResponseMessage): Promise<LoginBudget> {
    const budget = this.#authenticator.budgetOf(session);
    if (this.#admissions.some((entry) => entry.budget === budget && entry.admission.isTrial)) return budget;
    const admission = await budget.admit(this.#request.isOwnRetry);
    if (!admission) throw this.#passwordFailure(session, budget, response);
    const { method, isOwnRetry } = this.#request;
    const { host } = this.#authenticator;
    if (budget.awaitsRegistrar && host.registers && isOwnRetry && method !== 'REGISTER') {
      admission.end();
      host.checkPassword();
      const problem = 'Several requests have been refused, so a REGISTER checks the password first.';
      throw this.#failure(response, problem, PASSWORD_CHECK_SECONDS);
    }
    if (this.#isOver) admission.end();
    this.#admissions.push({ budget, admission });
    return budget;
  }

  #challengedAgain(old: Answer, offered: Challenge[], response: ResponseMessage, challenger: string): void {
    this.#authenticator.forget(old.session);
    // RFC 7616 §3.3 allows `stale` only for a right password, but a server that always says so would have us loop.
    if (offered.some(({ stale }) => stale) && this.#rounds <= MAX_STALE_ROUNDS) return;
    old.budget.failed(this.#request.isOwnRetry);
    if (old.challenger === challenger && this.#latest.includes(old)) this.#answerRefused(old, response);
  }

  /** FreeSWITCH answers so to a nonce that it has forgotten, and to a wrong password. */
  #refusedWithoutChallenge(response: ResponseMessage): void {
    const [guess] = this.#dropGuesses();
    if (guess) {
      if (guess.session.nonce.isNextInOrder(guess.spent!)) this.#authenticator.nonceLost(guess.spent!.idleMs);
      return;
    }
    const [answer] = this.#latest;
    if (!answer) throw this.#failure(response, 'It gave no challenge to answer. Check the log of the server.');
    answer.budget.failed(this.#request.isOwnRetry);
    this.#answerRefused(answer, response);
    this.#answers = this.#answers.filter((other) => !this.#latest.includes(other));
    this.#latest = [];
  }

  /**
   * Throws, unless a second answer is worth its cost. A server may have restarted in mid-exchange, and an IMS core
   * challenges a REGISTER again once the first answer has told it the private identity.
   */
  #answerRefused({ session, budget, writtenAt }: Answer, response: ResponseMessage): void {
    const { method, disguise } = this.#request;
    if (disguise && budget.hasEverWorked && !budget.isRefused) {
      budget.reportFailures();
      const instead = disguise === 'anonymous' && method === 'INVITE' ? ' hideNumber leaves From as it is.' : '';
      const advice = `The password works otherwise, so the server probably finds the account by From. Leave out the option ${disguise}.${instead}`;
      throw this.#failure(response, advice);
    }
    const wasSlow = this.#wallTime() - writtenAt! >= SLOW_ANSWER_MS;
    if (wasSlow && budget.hasEverWorked && !budget.isRefused && !this.#hadSlowAnswer) {
      this.#hadSlowAnswer = true;
      return budget.markUntried();
    }
    const mayPass = budget.hasEverWorked || method === 'REGISTER';
    if (mayPass && !this.#hadSecondChance && budget.allowsSecondAnswer) {
      this.#hadSecondChance = true;
      budget.markUntried();
      return;
    }
    this.#refusePassword(budget, response);
    throw this.#passwordFailure(session, budget, response);
  }

  /** Some servers answer 403 to an old nonce or a wrong password. All do to a request that is not allowed. */
  #forbidden(response: ResponseMessage): boolean {
    if (this.#dropGuesses().length > 0) return true;
    for (const { budget } of this.#latest) {
      budget.failed(this.#request.isOwnRetry);
      if (!this.#blamesPassword(budget)) continue;
      this.#refusePassword(budget, response);
      this.retryAfterSeconds = budget.retryAfterSeconds;
    }
    return false;
  }

  /** Where the account registers, it is the REGISTER that tells. In a dialog, the target has allowed us before. */
  #blamesPassword(budget: LoginBudget): boolean {
    if (budget.isRefused) return true;
    const { method, inDialog } = this.#request;
    if (budget.isSpent && (method === 'REGISTER' || (inDialog && !this.#authenticator.host.registers))) return true;
    if (method === 'REGISTER') return !budget.workedWithin(JUST_WORKED_MS);
    return !this.#authenticator.host.registers && budget.isSpent && !budget.workedWithin(LATELY_WORKED_MS);
  }

  #refusePassword(budget: LoginBudget, response: ResponseMessage): void {
    budget.refused(parseSeconds(response.headers.get('retry-after')));
    for (const session of this.#authenticator.proven)
      if (this.#authenticator.budgetOf(session) === budget) this.#authenticator.forget(session);
  }

  /** Credentials that were sent unasked are left out of the next try, and of all later requests. */
  #dropGuesses(): Answer[] {
    const guesses = this.#answers.filter(({ challenger }) => challenger === undefined);
    this.#answers = this.#answers.filter((answer) => !guesses.includes(answer));
    for (const { session, budget } of guesses) {
      this.#authenticator.forget(session);
      budget.failed(this.#request.isOwnRetry);
    }
    return guesses;
  }

  /**
   * The request got past every challenge. Only now are its nonces shared: until then no other request can spend
   * their counts, so every request makes progress however many run at once.
   */
  #accepted(response: ResponseMessage): void {
    const authenticator = this.#authenticator;
    // An overloaded server turns a request away before it looks at the credentials.
    if (response.status === 503) return;
    for (const { session, budget, challenger, spent } of this.#answers) {
      const wasRefused = budget.isRefused;
      budget.accepted(this.#request.method);
      session.nonce.accepted(spent!, this.#now());
      authenticator.nonceSurvived(spent!.idleMs);
      if (wasRefused) authenticator.host.passwordAccepted();
      if (this.#request.scope !== 'all') continue;
      const info = session.header === 'Authorization' ? 'authentication-info' : 'proxy-authentication-info';
      const next = response.headers.has(info) && readParams(response.headers.list(info)).get('nextnonce');
      const nonce = next ? authenticator.nonceOf(next) : session.nonce;
      if (next || challenger !== undefined)
        authenticator.remember({ ...session, nonce, challenge: { ...session.challenge, nonce: nonce.value } });
    }
  }

  #passwordFailure({ challenge, username }: DigestSession, budget: LoginBudget, response: ResponseMessage): SipError {
    const refusal = `The realm ${excerpt(challenge.realm)} refused the password of ${excerpt(username)}. Check the username and password.`;
    if (!this.#request.isOwnRetry || !budget.hasEverWorked) return this.#failure(response, refusal);
    const seconds = budget.retryAfterSeconds;
    return this.#failure(response, `${refusal} The next try is in ${seconds} s, so as not to be banned.`, seconds);
  }

  #failure({ status, headers }: ResponseMessage, problem: string, retryAfterSeconds?: number): SipError {
    const { method, target } = this.#request;
    const message = `${method} to ${target} got ${status}${warningOf(headers)}. ${problem}`;
    return new SipError('AUTH_FAILED', message, { status, retryAfterSeconds });
  }

  #wallTime(): number {
    return this.#authenticator.host.runtime.clock.wallTime();
  }

  #now(): number {
    return this.#authenticator.host.scheduler.now();
  }
}
