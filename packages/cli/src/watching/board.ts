import type { SipError, WatchStatus } from '@sipwatch/ua-core';
import { compact } from '@sipwatch/ua-core/internal';
import type { Target } from '../input/targets.js';
import type { Span, Tone } from '../output/terminal.js';

/** A state in words. */
export interface Summary {
  readonly text: string;
  /** Ever shorter forms of the text, for a narrow table. */
  readonly shorter?: readonly string[];
  /** What the table counts it as. */
  readonly word: string;
  /** Set for a state that someone may have to act on. A full table shows these first, from the lowest number. */
  readonly rank?: number;
  readonly tone?: Tone;
}

/** How one kind of state is named and put into words. */
export interface Subject<State> {
  /** The name of its event package. */
  readonly event: string;
  describe(state: State): Summary;
}

/** What is known of one target. */
export interface Row<State> {
  readonly target: string;
  label?: string;
  /** Set for a list itself, which has a status but no state. */
  readonly isList?: boolean;
  status: WatchStatus;
  cause?: SipError;
  state?: State;
  changedAt?: Date;
}

/** Something that happened to a target, besides a change of its state. */
export interface Happening {
  /** Its fields in JSON, with `type`. */
  readonly record: { readonly type: string; readonly [field: string]: unknown };
  readonly text: string;
}

export type Change = 'state' | 'status' | 'label' | 'removed';

/** A way of showing rows. */
export interface Display<State> {
  changed(row: Row<State>, what: Change): void;
  happened(row: Row<State>, happening: Happening): void;
  warned(row: Row<State>, warning: SipError): void;
}

/** What the rows of any watch report. */
export interface StatusSource {
  on(event: 'status', listener: (status: WatchStatus, cause?: SipError) => void): unknown;
  on(event: 'warning', listener: (warning: SipError) => void): unknown;
}

export interface StateSource<State> {
  on(event: 'change', listener: (state: State) => void): unknown;
}

export function nameOf({ target, label }: Row<unknown>): string {
  return label ? `${label} <${target}>` : target;
}

export function statusSpan(status: WatchStatus, text: string = status): Span {
  const tones: Partial<Record<WatchStatus, Tone>> = { active: 'good', recovering: 'notice', closed: 'alert' };
  return { text, tone: tones[status] ?? 'faint' };
}

/** One row for each target, kept up to date from the watches and handed to a display. */
export class Board<State> {
  readonly rows = new Map<string, Row<State>>();
  /** The row of --list. It is kept apart, since a server may give a member the list's own URI. */
  list: Row<State> | undefined;
  display: Display<State> | undefined;

  /** The target's row, which is made if need be. */
  row({ uri, label }: Target): Row<State> {
    let row = this.rows.get(uri);
    if (!row) {
      row = compact({ target: uri, label, status: 'connecting' as const });
      this.rows.set(uri, row);
    }
    return row;
  }

  setState(row: Row<State>, state: State): void {
    Object.assign(row, { state, changedAt: new Date() });
    this.display?.changed(row, 'state');
  }

  setStatus(row: Row<State>, status: WatchStatus, cause?: SipError): void {
    if (status === row.status && cause?.message === row.cause?.message) return;
    Object.assign(row, { status, cause });
    this.display?.changed(row, 'status');
  }

  remove(row: Row<State>): void {
    this.rows.delete(row.target);
    this.display?.changed(row, 'removed');
  }

  followStatus(row: Row<State>, watch: StatusSource): void {
    watch.on('status', (status, cause) => this.setStatus(row, status, cause));
    watch.on('warning', (warning) => this.display?.warned(row, warning));
  }

  /** Keeps a row up to date from a watch of its own. */
  follow(target: Target, watch: StatusSource & StateSource<State>): Row<State> {
    const row = this.row(target);
    this.followStatus(row, watch);
    watch.on('change', (state) => this.setState(row, state));
    return row;
  }
}
