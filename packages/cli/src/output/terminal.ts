import type { SipError } from '@sipwatch/ua-core';
import { compact, onAbort, printable } from '@sipwatch/ua-core/internal';
import type { OutputFlags } from '../flags.js';
import type { Host, Output } from '../host.js';
import { explain } from './hints.js';

const TONES = { good: 32, notice: 33, alert: 31, faint: 2, strong: 1 } as const;
const WARNINGS_KEPT = 6;
export type Tone = keyof typeof TONES;

/** Text from anywhere, and how to show it. Only the terminal turns it into control codes. */
export type Span = string | { readonly text: string; readonly tone?: Tone };

/** What the JSON output says of an error. */
export function errorFields({ code, status, reason, message }: SipError): object {
  return compact({ code, status, reason, message });
}

export function clockTime(time = new Date()): string {
  return time.toTimeString().slice(0, 8);
}

/** Everything that a command prints goes through here: results on stdout, and all else on stderr. */
export class Terminal {
  readonly host: Host;
  readonly isJson: boolean;
  /** Whether stdout may be drawn on, and stderr. A trace would tear through either. */
  readonly canDraw: { readonly stdout: boolean; readonly stderr: boolean };
  /** Set once stdout takes nothing more. */
  isOutputClosed = false;
  /** Set if stdout failed for another reason than that its reader had had enough. */
  hasLostOutput = false;
  /** Set by whatever is drawn on the screen, to place a line of stderr itself. */
  placeNote: ((spans: readonly Span[]) => void) | undefined;
  /** For a screen that is about to cover them. */
  lastWarnings: readonly (readonly Span[])[] = [];
  readonly #stop = new AbortController();

  constructor(host: Host, flags: OutputFlags) {
    this.host = host;
    this.isJson = flags.json === true;
    const draws = (stream: Output): boolean =>
      stream.isTTY === true && host.env.TERM !== 'dumb' && !flags.json && !(flags.trace && host.stderr.isTTY);
    this.canDraw = { stdout: draws(host.stdout), stderr: draws(host.stderr) };
    onAbort(host.signal, () => this.stop());
    host.stdout.once('error', (error: NodeJS.ErrnoException) => {
      this.isOutputClosed = true;
      this.hasLostOutput = error.code !== 'EPIPE';
      if (this.hasLostOutput) this.note(`Could not write the output: ${error.message}`);
      this.stop();
    });
  }

  /** Fires on Ctrl-C, and when nobody reads stdout any more. */
  get signal(): AbortSignal {
    return this.#stop.signal;
  }

  stop(): void {
    this.#stop.abort();
  }

  /** Resolves when `signal` fires. */
  stopped(): Promise<void> {
    return new Promise((resolve) => onAbort(this.signal, () => resolve()));
  }

  /** Prints one result: `record` with --json, and else `spans`. */
  report(record: object, ...spans: Span[]): void {
    if (!this.isJson) return this.print(...spans);
    // JSON.stringify lets C1 controls and direction overrides through.
    const escape = (char: string): string =>
      printable(char) === char ? char : `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
    this.write('stdout', `${JSON.stringify(record).replace(/[^ -~]/g, escape)}\n`);
  }

  /** A line on stdout. */
  print(...spans: Span[]): void {
    this.write('stdout', `${this.paint('stdout', spans)}\n`);
  }

  /** A line on stderr. */
  note(...spans: Span[]): void {
    if (this.placeNote) this.placeNote(spans);
    else this.write('stderr', `${this.paint('stderr', spans)}\n`);
  }

  warn(warning: SipError | string): void {
    const spans: Span[] = [
      { text: 'warning: ', tone: 'notice' },
      typeof warning === 'string' ? warning : explain(warning),
    ];
    this.lastWarnings = [...this.lastWarnings, spans].slice(-WARNINGS_KEPT);
    this.note(...spans);
  }

  fail(error: SipError): void {
    this.note({ text: 'sipwatch: ', tone: 'alert' }, explain(error));
  }

  /** Resolves with whether all that was printed has been written. */
  flushed(): Promise<boolean> {
    return new Promise((resolve) => this.host.stdout.write('', (error) => resolve(!error)));
  }

  /** Makes spans safe, and colours them if the stream is a terminal and NO_COLOR is not set. */
  paint(stream: 'stdout' | 'stderr', spans: readonly Span[]): string {
    const { env } = this.host;
    const hasColor = this.host[stream].isTTY && !env.NO_COLOR && env.TERM !== 'dumb';
    const paintOne = (span: Span): string => {
      const { text, tone } = typeof span === 'string' ? { text: span, tone: undefined } : span;
      const safe = printable(text.replaceAll('\t', ' '));
      return hasColor && tone ? `\x1b[${TONES[tone]}m${safe}\x1b[0m` : safe;
    };
    return spans.map(paintOne).join('');
  }

  /** Writes as given. `text` must be our own, or have been through `paint`. */
  write(stream: 'stdout' | 'stderr', text: string): void {
    if (stream === 'stderr' || !this.isOutputClosed) this.host[stream].write(text);
  }
}
