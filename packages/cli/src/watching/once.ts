import type { SipError } from '@sipwatch/ua-core';
import { aborted, deferred, invitesResubscribe, isSilence, onAbort } from '@sipwatch/ua-core/internal';
import type { Deadline } from '../deadline.js';
import { EXIT, type ExitCode } from '../host.js';
import type { Terminal } from '../output/terminal.js';
import type { Board, Change, Display, Row, Subject } from './board.js';
import { Lines } from './lines.js';

/** Nothing tells how many notifiers will answer, so the others get this long after the last state. */
const FORKS_MS = 250;
/** A list never says that a member has no state. Kamailio sends the states up to a second after the list. */
const MEMBERS_MS = 2000;
/** A longer wait for a push than this is explained. */
const TELL_MS = 2000;
const MAX_NAMED = 10;

/** How long a target whose SUBSCRIBE was refused may yet get its state in another way. */
export type Patience = (refusal: SipError, target: string) => number;

/** Whether a cause is the server's answer, and not a passing trouble that the watch is already mending. */
function isRefusal(cause: SipError): boolean {
  const isPassing = ['OUT_OF_SYNC', 'MALFORMED'].includes(cause.code) || invitesResubscribe(cause.reason);
  return !isPassing && !isSilence(cause);
}

/** For --once: waits until each target has a state or has failed, and then prints them in order. */
export class Once<State> implements Display<State> {
  readonly #terminal: Terminal;
  readonly #board: Board<State>;
  readonly #lines: Lines<State>;
  readonly #patience: Patience | undefined;
  readonly #outcomes = new Map<Row<State>, { state: State } | SipError>();
  /** Refusals that only warn, as that of a mailbox which the server may push. */
  readonly #refusals = new Map<Row<State>, SipError>();
  readonly #timers: NodeJS.Timeout[] = [];
  readonly #done = deferred();
  #quiet: NodeJS.Timeout | undefined;

  constructor(terminal: Terminal, subject: Subject<State>, board: Board<State>, patience?: Patience) {
    this.#terminal = terminal;
    this.#board = board;
    this.#lines = new Lines(terminal, subject, { isBrief: true });
    this.#patience = patience;
  }

  changed(row: Row<State>, what: Change): void {
    const { status, state, cause } = row;
    const isConfirmed = status === 'active' || (status === 'closed' && !cause);
    // It is printed only at the end, and has to be true then.
    if (!isConfirmed && 'state' in (this.#outcomes.get(row) ?? {})) this.#outcomes.delete(row);
    const wasSettled = this.#outcomes.has(row);
    if (what === 'removed') this.#outcomes.delete(row);
    else if (isConfirmed && state !== undefined) this.#outcomes.set(row, { state });
    else if (cause && !wasSettled && (status === 'closed' || isRefusal(cause))) this.#outcomes.set(row, cause);
    if (!wasSettled) this.#review();
  }

  happened(): void {}

  warned(row: Row<State>, warning: SipError): void {
    if (!this.#patience || row.isList || warning.status === undefined) return this.#lines.warned(row, warning);
    this.#refusals.set(row, warning);
    const giveUp = (): void => {
      if (this.#outcomes.has(row)) return;
      this.#outcomes.set(row, warning);
      this.#review();
    };
    const waitMs = this.#patience(warning, row.target);
    const tell = (): unknown =>
      this.#outcomes.has(row) || this.#terminal.warn(`${warning.message} Waiting in case the server pushes the state.`);
    this.#timers.push(waitMs === Infinity ? setTimeout(tell, TELL_MS) : setTimeout(giveUp, waitMs));
  }

  /** `listed` resolves once the server has answered for a list. */
  async finish(deadline: Deadline, listed?: Promise<unknown>): Promise<ExitCode> {
    let isListed = false;
    void listed?.then(
      () => {
        isListed = true;
        this.#timers.push(setTimeout(this.#done.resolve, MEMBERS_MS));
        this.#review();
      },
      // The list's own row has the cause.
      () => {},
    );
    onAbort(deadline.signal, this.#done.resolve);
    await this.#done.promise;
    this.#board.display = undefined;
    for (const timer of [...this.#timers, this.#quiet]) clearTimeout(timer);
    if (this.#terminal.signal.aborted) throw aborted(this.#terminal.signal);
    return this.#print(deadline, isListed);
  }

  #review(): void {
    const { list, rows } = this.#board;
    if (list && this.#outcomes.has(list) && this.#outcomes.size === 1) return this.#done.resolve();
    const isComplete =
      this.#outcomes.size >= rows.size && (!list || list.status === 'active' || this.#outcomes.has(list));
    clearTimeout(this.#quiet);
    if (isComplete) this.#quiet = setTimeout(this.#done.resolve, FORKS_MS);
  }

  #print(deadline: Deadline, isListed: boolean): ExitCode {
    const { list, rows } = this.#board;
    const hasMembers = [...rows.values()].some((row) => this.#outcomes.has(row));
    const failures = new Map<string, SipError>();
    const overdue = new Map<string, string[]>();
    for (const row of list && !isListed && !hasMembers ? [list] : rows.values()) {
      const outcome = this.#outcomes.get(row);
      if (outcome && 'state' in outcome) this.#lines.changed({ ...row, ...outcome }, 'state');
      else if (!outcome && isListed && !row.cause) this.#lines.happened(row, stateless(row));
      // A server that is down fails every target in the same words.
      else if (outcome) failures.set(outcome.message, outcome);
      else {
        const advice = this.#adviceOn(row);
        if (!overdue.has(advice)) overdue.set(advice, []);
        overdue.get(advice)!.push(row.target);
      }
    }
    for (const [advice, targets] of overdue) {
      const more = targets.length > MAX_NAMED ? ` and ${targets.length - MAX_NAMED} more` : '';
      failures.set(advice, deadline.error(`No state of ${targets.slice(0, MAX_NAMED).join(', ')}${more} came`, advice));
    }
    for (const failure of failures.values()) this.#terminal.fail(failure);
    return failures.size > 0 ? EXIT.failure : EXIT.ok;
  }

  #adviceOn(row: Row<State>): string {
    if (row.status === 'pending') return 'It has not yet allowed this account to see its state.';
    return (this.#refusals.get(row) ?? row.cause)?.message ?? 'Give a longer --timeout, or run "sipwatch doctor".';
  }
}

function stateless({ status }: Row<unknown>): { record: { type: string; status: string }; text: string } {
  return { record: { type: 'status', status }, text: `[${status}] The list gives no state for it.` };
}
