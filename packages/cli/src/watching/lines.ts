import type { SipError } from '@sipwatch/ua-core';
import { explain } from '../output/hints.js';
import { clockTime, errorFields, type Span, type Terminal } from '../output/terminal.js';
import { type Change, type Display, type Happening, nameOf, type Row, statusSpan, type Subject } from './board.js';

/** Prints warnings. What a server lacks is told once, however many targets raise it, and with `isBrief` all is. */
export function warner(terminal: Terminal, isBrief = false): (warning: SipError) => void {
  const told = new Set<string>();
  return (warning) => {
    if (told.has(warning.message)) return;
    if (isBrief || warning.code === 'DEGRADED') told.add(warning.message);
    terminal.warn(warning);
  };
}

/** A line for each change, as text or as JSON. */
export class Lines<State> implements Display<State> {
  readonly #terminal: Terminal;
  readonly #subject: Subject<State>;
  readonly #isBrief: boolean;
  readonly #warn: (warning: SipError) => void;

  /** `isBrief` is for a single look, which needs neither times nor a warning twice. */
  constructor(terminal: Terminal, subject: Subject<State>, { isBrief = false } = {}) {
    this.#terminal = terminal;
    this.#subject = subject;
    this.#isBrief = isBrief;
    this.#warn = warner(terminal, isBrief);
  }

  changed(row: Row<State>, what: Change): void {
    const { state, status, cause } = row;
    if (what === 'state') this.#print(row, { type: 'state', state }, this.#subject.describe(state!));
    if (what === 'removed') this.#print(row, { type: 'removed' }, statusSpan('closed', '[left the list]'));
    if (what !== 'status') return;
    const record = { type: 'status', status, cause: cause && errorFields(cause) };
    this.#print(row, record, statusSpan(status, `[${status}]`), cause ? ` ${explain(cause)}` : '');
  }

  happened(row: Row<State>, { record, text }: Happening): void {
    this.#print(row, record, text);
  }

  warned(_: Row<State>, warning: SipError): void {
    this.#warn(warning);
  }

  #print(row: Row<State>, { type, ...fields }: Happening['record'], ...spans: Span[]): void {
    const now = new Date();
    const { target, label, isList: list } = row;
    this.#terminal.report(
      { type, event: this.#subject.event, target, label, list, time: now.toISOString(), ...fields },
      this.#isBrief ? '' : { text: `${clockTime(now)} `, tone: 'faint' },
      `${nameOf(row)}  `,
      ...spans,
    );
  }
}
