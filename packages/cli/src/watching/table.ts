import type { SipError } from '@sipwatch/ua-core';
import { clipSpans, counted, fit, widthOf } from '../output/columns.js';
import { explain } from '../output/hints.js';
import { clockTime, type Span, type Terminal } from '../output/terminal.js';
import { type Board, type Display, type Happening, nameOf, type Row, statusSpan, type Subject } from './board.js';
import { warner } from './lines.js';

const FRAME_MS = 50;
const NOTES_SHOWN = 3;
const NOTES_KEPT = 100;
const ALTERNATE_SCREEN = { enter: '\x1b[?1049h', leave: '\x1b[?1049l' };
/** Wrapping is off during a frame, in case the terminal takes a character for wider than we do. */
const FRAME = { begin: '\x1b[?7l\x1b[H', line: '\x1b[2K', end: '\x1b[J\x1b[?7h' };

/** A live table on the terminal's alternate screen, which no resizing or stray key can tear. */
export class Table<State> implements Display<State> {
  readonly #terminal: Terminal;
  readonly #subject: Subject<State>;
  readonly #board: Board<State>;
  readonly #warn: (warning: SipError) => void;
  #notes: (readonly Span[])[] = [];
  #frame: NodeJS.Timeout | undefined;

  constructor(terminal: Terminal, subject: Subject<State>, board: Board<State>) {
    this.#terminal = terminal;
    this.#subject = subject;
    this.#board = board;
    this.#warn = warner(terminal);
    if (terminal.host.stderr.isTTY) terminal.placeNote = (spans) => this.#note(spans);
    terminal.host.stdout.on('resize', this.changed);
    terminal.write('stdout', ALTERNATE_SCREEN.enter);
    this.changed();
  }

  readonly changed = (): void => {
    this.#frame ??= setTimeout(() => this.#draw(), FRAME_MS);
  };

  happened(row: Row<State>, { text }: Happening): void {
    this.#note([`${nameOf(row)}  ${text}`]);
  }

  warned(_: Row<State>, warning: SipError): void {
    this.#warn(warning);
  }

  /** Gives the screen back, and leaves the notes and the whole table on it. */
  close(): void {
    const terminal = this.#terminal;
    clearTimeout(this.#frame);
    terminal.placeNote = undefined;
    terminal.host.stdout.off('resize', this.changed);
    terminal.write('stdout', ALTERNATE_SCREEN.leave);
    for (const spans of [...this.#notes, ...this.#table([...this.#board.rows.values()])]) terminal.print(...spans);
  }

  #note(spans: readonly Span[]): void {
    this.#notes = [...this.#notes, [{ text: `${clockTime()} `, tone: 'faint' as const }, ...spans]].slice(-NOTES_KEPT);
    this.changed();
  }

  get #columns(): number {
    return this.#terminal.host.stdout.columns || 80;
  }

  #draw(): void {
    this.#frame = undefined;
    const height = this.#terminal.host.stdout.rows || 24;
    const rows = [...this.#board.rows.values()];
    const notes = this.#notes.slice(-NOTES_SHOWN);
    const room = Math.max(1, height - notes.length - 4);
    // Where not all fit, those that changed last stay in view, in their usual order.
    const age = (row: Row<State>): number => -(row.changedAt?.getTime() ?? 0);
    const latest = new Set(rows.length > room ? rows.toSorted((a, b) => age(a) - age(b)).slice(0, room) : rows);
    const lines = [...this.#table(rows.filter((row) => latest.has(row))), [], ...notes, this.#footer(rows, room)];
    const painted = lines
      .slice(0, height)
      .map((spans) => FRAME.line + this.#terminal.paint('stdout', clipSpans(spans, this.#columns)));
    this.#terminal.write('stdout', FRAME.begin + painted.join('\r\n') + FRAME.end);
  }

  #footer(rows: readonly Row<State>[], room: number): Span[] {
    const { list } = this.#board;
    const active = rows.filter(({ status }) => status === 'active').length;
    const parts = [
      `${active} of ${counted(rows.length, 'target')} active`,
      rows.length > room && `the ${room} that changed last are shown`,
      list && `list ${list.status}${list.cause ? `: ${list.cause.message}` : ''}`,
      'Ctrl-C stops',
    ];
    return [{ text: `${parts.filter(Boolean).join(', ')} `, tone: 'faint' }];
  }

  #table(rows: readonly Row<State>[]): Span[][] {
    const hasLabels = rows.some(({ label }) => label);
    const share = Math.max(8, Math.floor(this.#columns / (hasLabels ? 5 : 3)));
    const widest = (texts: string[]): number =>
      Math.min(
        share,
        texts.reduce((most, text) => Math.max(most, widthOf(text)), 6),
      );
    // The domain that all share says nothing, and takes the room of the state.
    const domain = /@[^@]*$/.exec(rows[0]?.target ?? '')?.[0];
    const isShared = domain !== undefined && rows.every(({ target }) => target.endsWith(domain));
    const short = ({ target }: Row<State>): string =>
      isShared ? target.slice(target.indexOf(':') + 1, -domain.length) : target.replace(/^sip:/, '');
    const [labelWidth, targetWidth] = [widest(rows.map(({ label }) => label ?? '')), widest(rows.map(short))];
    const names = (label: string, target: string): string =>
      `${hasLabels ? `${fit(label, labelWidth)}  ` : ''}${fit(target, targetWidth)}  `;
    return [
      [{ text: `${names('LABEL', 'TARGET')}STATUS      CHANGED   STATE`, tone: 'strong' }],
      ...rows.map((row) => [
        names(row.label ?? '', short(row)),
        statusSpan(row.status, fit(row.status, 12)),
        { text: fit(row.changedAt ? clockTime(row.changedAt) : '', 10), tone: 'faint' as const },
        this.#stateSpan(row),
      ]),
    ];
  }

  /** Only an active watch vouches for its state, and that must show without colour too. */
  #stateSpan({ state, status, cause }: Row<State>): Span {
    const summary = state === undefined ? undefined : this.#subject.describe(state);
    if (status === 'active') return summary ?? '';
    const parts = [summary && `(was: ${summary.text})`, cause && explain(cause)];
    return { text: parts.filter(Boolean).join(' '), tone: 'faint' };
  }
}
