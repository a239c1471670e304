import type { SipError } from '@sipwatch/ua-core';
import { clipSpans, counted } from '../output/columns.js';
import { clockTime, type Span, type Terminal } from '../output/terminal.js';
import { fillLines, wrap } from '../output/wrap.js';
import { type Board, type Display, type Happening, nameOf, type Row, type Subject, type Summary } from './board.js';
import { warner } from './lines.js';
import { type DescribedRow, layOut } from './table-layout.js';
import { chooseRows, countByState, countPressing } from './table-overflow.js';

const FRAME_MS = 50;
const HEADING_AND_FOOTER = 2;
const NOTE_LINES = 6;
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
  /** Warnings from before the table, which the alternate screen would hide. */
  readonly #earlier: readonly (readonly Span[])[] = [];
  readonly #summaries = new WeakMap<Row<State>, { state: State; summary: Summary }>();
  #notes: (readonly Span[])[] = [];
  #frame: NodeJS.Timeout | undefined;

  constructor(terminal: Terminal, subject: Subject<State>, board: Board<State>) {
    this.#terminal = terminal;
    this.#subject = subject;
    this.#board = board;
    this.#warn = warner(terminal);
    if (terminal.host.stderr.isTTY) {
      this.#earlier = [...terminal.lastWarnings];
      terminal.placeNote = (spans) => this.#note(spans);
    }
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
    for (const spans of [...this.#notes, ...layOut(this.#rows(), this.#columns, true)]) terminal.print(...spans);
  }

  #note(spans: readonly Span[]): void {
    this.#notes = [...this.#notes, [{ text: `${clockTime()} `, tone: 'faint' as const }, ...spans]].slice(-NOTES_KEPT);
    this.changed();
  }

  get #columns(): number {
    return this.#terminal.host.stdout.columns || 80;
  }

  #rows(): DescribedRow[] {
    return Array.from(this.#board.rows.values(), (row) => {
      const { state } = row;
      if (state !== undefined && this.#summaries.get(row)?.state !== state)
        this.#summaries.set(row, { state, summary: this.#subject.describe(state) });
      return { row, summary: this.#summaries.get(row)?.summary };
    });
  }

  #draw(): void {
    this.#frame = undefined;
    const height = this.#terminal.host.stdout.rows || 24;
    const rows = this.#rows();
    const gap: Span[][] = height >= 8 ? [[]] : [];
    const footer = this.#footer(rows);
    const free = height - HEADING_AND_FOOTER - gap.length;
    // The counts of all rows take at least as many lines as those of the hidden ones.
    const forCounts = this.#countLines(rows).length;
    const forNotes = Math.max(free - forCounts - countPressing(rows), height >= 12 ? 2 : 0);
    const notes = this.#noteLines(Math.min(NOTE_LINES, Math.floor(height / 4), forNotes));
    const room = free - notes.length;
    const shown = chooseRows(rows, Math.max(1, rows.length <= room ? room : room - forCounts));
    const isShown = new Set(shown);
    const [heading, ...body] = layOut(shown, this.#columns);
    const rest = [...body, ...this.#countLines(rows.filter((row) => !isShown.has(row))), ...gap, ...notes, footer];
    const painted = (height > 2 ? [heading!, ...rest] : rest)
      .slice(0, height)
      .map((spans) => FRAME.line + this.#terminal.paint('stdout', clipSpans(spans, this.#columns)));
    this.#terminal.write('stdout', FRAME.begin + painted.join('\r\n') + FRAME.end);
  }

  #countLines(hidden: readonly DescribedRow[]): Span[][] {
    if (hidden.length === 0) return [];
    const counts = countByState(hidden).map((count, index, all) => (index < all.length - 1 ? `${count},` : count));
    return fillLines(['Not shown:', ...counts], this.#columns).map((text) => [{ text, tone: 'strong' }]);
  }

  /** The newest notes that fit, or else the start of the very newest. */
  #noteLines(most: number): Span[][] {
    let lines: string[] = [];
    for (const spans of [...this.#earlier, ...this.#notes].reverse()) {
      const text = spans.map((span) => (typeof span === 'string' ? span : span.text)).join('');
      const more = wrap(text.slice(0, (most + 1) * this.#columns), this.#columns);
      if (lines.length > 0 && lines.length + more.length > most) break;
      lines = [...more, ...lines];
    }
    return lines.slice(0, most).map((text) => [{ text, tone: 'notice' }]);
  }

  #footer(rows: readonly DescribedRow[]): Span[] {
    const { list } = this.#board;
    const active = rows.filter(({ row }) => row.status === 'active').length;
    const parts = [
      `${active} of ${counted(rows.length, 'target')} active`,
      list && `list ${list.status}${list.cause ? `: ${list.cause.message}` : ''}`,
      'Ctrl-C stops',
    ];
    return [{ text: `${parts.filter(Boolean).join(', ')} `, tone: 'faint' }];
  }
}
