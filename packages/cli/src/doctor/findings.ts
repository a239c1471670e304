import type { SipError } from '@sipwatch/ua-core';
import { compact } from '@sipwatch/ua-core/internal';
import { counted, fit } from '../output/columns.js';
import { explain } from '../output/hints.js';
import { errorFields, type Terminal, type Tone } from '../output/terminal.js';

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
    terminal.report(
      compact({
        type: 'check',
        check,
        result,
        observed,
        advice,
        cause: cause && errorFields(cause),
      }),
      { text: fit(result, 6), tone: TONES[result] },
      fit(check, 17),
      observed,
    );
    if (advice && !terminal.isJson) terminal.print(' '.repeat(23), { text: `→ ${advice}`, tone: 'strong' });
  }

  /** `stoppedAt` names a check without which the later ones could not run. */
  summarize(stoppedAt: string | undefined): void {
    const { fail, warn } = this.#counts;
    const rest = stoppedAt ? ` The checks after ${stoppedAt} need it, and did not run.` : '';
    if (!this.#terminal.isJson) this.#terminal.print();
    this.#terminal.report(
      { type: 'summary', ...this.#counts, stoppedAt },
      `${counted(fail, 'failure')}, ${counted(warn, 'warning')}.${rest}`,
    );
  }
}
