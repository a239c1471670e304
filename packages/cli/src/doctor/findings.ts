import type { SipError } from '@sipwatch/ua-core';
import { compact } from '@sipwatch/ua-core/internal';
import { counted, fit, widthOf } from '../output/columns.js';
import { explain } from '../output/hints.js';
import { errorFields, type Span, type Terminal, type Tone } from '../output/terminal.js';
import { wrap } from '../output/wrap.js';

/** `fail` keeps lamps dark, `warn` may, and `note` is a lack that sipwatch works around or that few need. */
export type Result = 'ok' | 'note' | 'warn' | 'fail' | 'skip';

/** The outcome of one check. */
export interface Finding {
  readonly check: string;
  readonly result: Result;
  /** What the server did. */
  readonly observed: string;
  /** What to try. */
  readonly advice?: string;
  readonly cause?: SipError;
}

const RESULT_WIDTH = 6;
const CHECK_WIDTH = 17;
/** In a narrower terminal, the text goes below the name of its check. */
const LEAST_COLUMNS = 60;

const TONES: Readonly<Record<Result, Tone>> = {
  ok: 'good',
  note: 'faint',
  warn: 'notice',
  fail: 'alert',
  skip: 'faint',
};

/** An error as a finding. Its message says what happened and then what to check, and the two are shown apart. */
export function fromError(check: string, result: Result, cause: SipError, advice?: string): Finding {
  const text = explain(cause);
  const at = text.search(/(?<=\. )(Check|Try|Choose|Set) /);
  if (at < 0) return { check, result, observed: text, advice, cause };
  return { check, result, observed: text.slice(0, at - 1), advice: advice ?? text.slice(at), cause };
}

/** Prints findings as they come, and counts them. */
export class Findings {
  readonly #terminal: Terminal;
  readonly #counts: Record<Result, number> = { ok: 0, note: 0, warn: 0, fail: 0, skip: 0 };

  constructor(terminal: Terminal) {
    this.#terminal = terminal;
  }

  get hasFailed(): boolean {
    return this.#counts.fail > 0;
  }

  add({ check, result, observed, advice, cause }: Finding): void {
    const terminal = this.#terminal;
    // What Ctrl-C cuts short is no finding about the server.
    if (terminal.signal.aborted) return;
    this.#counts[result]++;
    if (terminal.isJson)
      return terminal.report(
        compact({ type: 'check', check, result, observed, advice, cause: cause && errorFields(cause) }),
      );
    const heading: Span = { text: fit(result, RESULT_WIDTH), tone: TONES[result] };
    const indent = this.#columns < LEAST_COLUMNS ? 2 : RESULT_WIDTH + CHECK_WIDTH;
    const lines = this.#wrap(observed, indent);
    const fitsBeside = indent > 2 && lines[0]!.startsWith(' '.repeat(indent));
    terminal.print(heading, fitsBeside ? fit(check, CHECK_WIDTH) + lines.shift()!.slice(indent) : check);
    for (const line of lines) terminal.print(line);
    for (const [index, line] of (advice ? this.#wrap(advice, indent + 2) : []).entries())
      terminal.print({ text: index === 0 ? line.replace(/ {2}(?! )/, '→ ') : line, tone: 'strong' });
  }

  /** A pipe gets whole lines, for grep. */
  get #columns(): number {
    const { isTTY, columns } = this.#terminal.host.stdout;
    return isTTY ? columns || 80 : Infinity;
  }

  /** A long address moves to the left, so that the terminal does not break it. */
  #wrap(text: string, indent: number): string[] {
    return wrap(text, this.#columns - indent).map(
      (line) => ' '.repeat(Math.max(0, Math.min(indent, this.#columns - widthOf(line)))) + line,
    );
  }

  /** `stoppedAt` names a check without which the later ones could not run. */
  summarize(stoppedAt: string | undefined): void {
    const { fail, warn } = this.#counts;
    const rest = stoppedAt ? ` The checks after ${stoppedAt} need it, and did not run.` : '';
    if (this.#terminal.isJson) return this.#terminal.report({ type: 'summary', ...this.#counts, stoppedAt });
    const text = `${counted(fail, 'failure')}, ${counted(warn, 'warning')}.${rest}`;
    for (const line of ['', ...this.#wrap(text, 0)]) this.#terminal.print(line);
  }
}
