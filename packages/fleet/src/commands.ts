import { SipError, type SipErrorCode } from '@sipwatch/ua-core';
import {
  abortable,
  aborted,
  deferred,
  type Deferred,
  excerpt,
  handlerFailed,
  ignore,
  type Scheduler,
} from '@sipwatch/ua-core/internal';
import { messageToJson } from './input.js';
import { toAccount } from './store/records.js';
import type { Store } from './store/store.js';

/** Runs a command, or returns undefined if the account does not run here with that revision of its data. */
export type CommandRunner = (account: string, revision: number, message: unknown) => Promise<unknown> | undefined;

interface Request {
  readonly kind: 'request';
  readonly number: number;
  readonly from: string;
  readonly account: string;
  readonly json: string | undefined;
}

/** A request as it is sent, with the revision of the account's data that the sender has seen. */
interface SentRequest extends Request {
  readonly revision: number;
}

type Outcome =
  | { readonly kind: 'reply'; readonly json: string | undefined }
  | {
      readonly kind: 'failure';
      readonly code: SipErrorCode;
      readonly message: string;
      readonly status: number | undefined;
    }
  /** The command has not run, so it may be sent again. */
  | { readonly kind: 'elsewhere' };

const RETRY_MS = 50;
const ELSEWHERE: Outcome = { kind: 'elsewhere' };

function parse(json: string | undefined): unknown {
  return json === undefined ? undefined : JSON.parse(json);
}

/** Carries commands to an account's worker and replies back, each at most once. Every process has a channel. */
export class Commands {
  /** Set once this process is a worker. */
  runner: CommandRunner | undefined;
  readonly #store: Store;
  readonly #scheduler: Scheduler;
  readonly #name: string;
  readonly #awaited = new Map<number, Deferred<Outcome>>();
  readonly #closed = new AbortController();
  #lastNumber = 0;

  constructor(store: Store, scheduler: Scheduler, name: string) {
    this.#store = store;
    this.#scheduler = scheduler;
    this.#name = name;
  }

  listen(): Promise<void> {
    return this.#store.subscribe(`to:${this.#name}`, (text) => {
      // If the reply cannot be sent, the sender's time runs out.
      this.#receive(text).catch(ignore);
    });
  }

  async send(account: string, message: unknown, timeoutMs: number, signal: AbortSignal | undefined): Promise<unknown> {
    const json = messageToJson('The message', message);
    this.#lastNumber++;
    const request: Request = { kind: 'request', number: this.#lastNumber, from: this.#name, account, json };
    const attempt = { isOver: false };
    const expiry = deferred<never>();
    const cancelExpiry = this.#scheduler.after(timeoutMs, () => expiry.reject(this.#expired(request, timeoutMs)));
    try {
      if (signal?.aborted) throw aborted(signal);
      const sending = Promise.race([this.#sendUntilTaken(request, attempt), expiry.promise]);
      return await abortable(abortable(sending, signal), this.#closed.signal);
    } catch (error) {
      if (this.#closed.signal.aborted) throw new SipError('CLOSED', 'The fleet was closed.');
      throw error;
    } finally {
      attempt.isOver = true;
      cancelExpiry();
      this.#awaited.delete(request.number);
    }
  }

  close(): void {
    this.#closed.abort();
  }

  #expired({ number, account }: Request, timeoutMs: number): SipError {
    const within = `within ${timeoutMs / 1000} s`;
    return this.#awaited.has(number)
      ? new SipError('TIMEOUT', `The worker of ${excerpt(account)} did not reply ${within}. The command may have run.`)
      : new SipError('UNAVAILABLE', `No worker had ${excerpt(account)} running ${within}. The command has not run.`);
  }

  async #sendUntilTaken(request: Request, attempt: { readonly isOver: boolean }): Promise<unknown> {
    while (!attempt.isOver) {
      const stored = await this.#store.read(request.account);
      if (!stored) throw new SipError('NOT_FOUND', `The fleet has no account ${excerpt(request.account)}.`);
      const { status, cause, worker } = toAccount(stored);
      if (status === 'failed' && cause) throw new SipError(cause.code, cause.message);
      const isRunning = worker !== undefined && status !== 'connecting' && !attempt.isOver;
      const outcome = isRunning ? await this.#ask(worker, { ...request, revision: stored.revision }) : ELSEWHERE;
      if (outcome.kind === 'reply') return parse(outcome.json);
      if (outcome.kind === 'failure') throw new SipError(outcome.code, outcome.message, { status: outcome.status });
      await this.#scheduler.within(RETRY_MS, deferred().promise);
    }
    return undefined;
  }

  async #ask(worker: string, request: SentRequest): Promise<Outcome> {
    const answer = deferred<Outcome>();
    this.#awaited.set(request.number, answer);
    // Redis may have passed it on even if no answer came.
    const mayBeHeard = await this.#store.publish(`to:${worker}`, JSON.stringify(request)).catch(() => true);
    const outcome = mayBeHeard ? await answer.promise : ELSEWHERE;
    this.#awaited.delete(request.number);
    return outcome;
  }

  async #receive(text: string): Promise<void> {
    const letter = JSON.parse(text) as SentRequest | (Outcome & { number: number });
    if (letter.kind !== 'request') return this.#awaited.get(letter.number)?.resolve(letter);
    const outcome = await this.#run(letter);
    await this.#store.publish(`to:${letter.from}`, JSON.stringify({ ...outcome, number: letter.number }));
  }

  async #run({ account, revision, json }: SentRequest): Promise<Outcome> {
    try {
      const running = this.runner?.(account, revision, parse(json));
      return running ? { kind: 'reply', json: messageToJson('The reply', await running) } : ELSEWHERE;
    } catch (error) {
      const { code, message, status } = error instanceof SipError ? error : handlerFailed('command', error);
      return { kind: 'failure', code, message, status };
    }
  }
}
