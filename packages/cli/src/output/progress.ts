import { clip, widthOf } from './columns.js';
import type { Terminal } from './terminal.js';

const FRAME_MS = 100;
const BAR_COLUMNS = 20;
const CLEAR_LINE = '\r\x1b[2K';

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return power === 0 ? `${Math.round(bytes)} B` : `${(bytes / 1000 ** power).toFixed(1)} ${' kMGT'[power]}B`;
}

/** One line on stderr that follows a transfer. It draws nothing unless stderr is a terminal. */
export class ProgressBar {
  readonly #terminal: Terminal;
  readonly #name: string;
  #first: { at: number; bytes: number } | undefined;
  #drawnAt = -Infinity;

  constructor(terminal: Terminal, name: string) {
    this.#terminal = terminal;
    this.#name = name;
  }

  readonly update = (bytes: number, size: number | undefined): void => {
    const terminal = this.#terminal;
    const now = performance.now();
    this.#first ??= { at: now, bytes };
    const first = this.#first;
    if (!terminal.canDraw.stderr || (now - this.#drawnAt < FRAME_MS && bytes !== size)) return;
    this.#drawnAt = now;
    const share = size === undefined ? undefined : size === 0 ? 1 : Math.min(1, bytes / size);
    const bar = (done: number): string =>
      `[${'#'.repeat(Math.floor(done * BAR_COLUMNS)).padEnd(BAR_COLUMNS, '-')}] ${Math.floor(100 * done)}%`;
    const figures = [
      share !== undefined && bar(share),
      formatBytes(bytes) + (size === undefined ? '' : ` of ${formatBytes(size)}`),
      now - first.at >= FRAME_MS && `${formatBytes((1000 * (bytes - first.bytes)) / (now - first.at))}/s`,
    ];
    const tail = ` ${figures.filter(Boolean).join('  ')}`;
    const room = (terminal.host.stderr.columns || 80) - 1;
    const line = clip(clip(this.#name, Math.max(8, room - widthOf(tail))) + tail, room);
    terminal.write('stderr', CLEAR_LINE + terminal.paint('stderr', [line]));
    terminal.placeNote = (spans) => terminal.write('stderr', `${CLEAR_LINE}${terminal.paint('stderr', spans)}\n`);
  };

  close(): void {
    if (this.#drawnAt === -Infinity) return;
    this.#terminal.placeNote = undefined;
    this.#terminal.write('stderr', CLEAR_LINE);
  }
}
