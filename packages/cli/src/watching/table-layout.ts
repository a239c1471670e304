import { clip, fit, widthOf } from '../output/columns.js';
import { explain } from '../output/hints.js';
import { clockTime, type Span } from '../output/terminal.js';
import { type Row, statusSpan, type Summary } from './board.js';

const GAP = 2;
const LEAST_NAME = 6;
const STATUS_WIDTH = 12;
const CHANGED_WIDTH = 10;
/** `recovering` is the longest word that a state's cell starts with. */
const LEAST_STATE = 11;
/** Room for `ringing: call from` and an international number. */
const USEFUL_STATE = 36;

/** A row, with its state in words. */
export interface DescribedRow {
  readonly row: Row<unknown>;
  readonly summary: Summary | undefined;
}

/** The width of each column, with the gap after it. One that is left out has 0. */
interface Widths {
  readonly label: number;
  readonly target: number;
  readonly status: number;
  readonly changed: number;
  readonly state: number;
}

/** The state is what the table is for. So STATUS goes first, then CHANGED, and then the names shrink. */
function shareOut(columns: number, labels: readonly string[], targets: readonly string[]): Widths {
  const widest = (texts: readonly string[]): number =>
    GAP + texts.reduce((most, text) => Math.max(most, widthOf(text)), LEAST_NAME);
  const forNames = Math.min(columns - LEAST_STATE, Math.max(columns - USEFUL_STATE, Math.ceil(columns / 2)));
  const least = LEAST_NAME + GAP;
  const wanted = { label: labels.some(Boolean) ? Math.min(widest(labels), 32) : 0, target: widest(targets) };
  const forLabel = Math.min(wanted.label, Math.max(forNames - wanted.target, Math.floor(forNames / 2)));
  const label = forLabel >= least && forNames - forLabel >= least ? forLabel : 0;
  const target = Math.min(wanted.target, Math.max(forNames - label, Math.min(least, Math.floor(columns / 3))));
  const spare = columns - label - target - USEFUL_STATE;
  const changed = spare >= CHANGED_WIDTH ? CHANGED_WIDTH : 0;
  const status = spare >= CHANGED_WIDTH + STATUS_WIDTH ? STATUS_WIDTH : 0;
  return { label, target, status, changed, state: columns - label - target - status - changed };
}

/** The domain that all share says nothing, and takes the room of the state. */
function shortTargets(targets: readonly string[]): string[] {
  const domain = /@[^@]*$/.exec(targets[0] ?? '')?.[0];
  const isShared = domain !== undefined && targets.every((target) => target.endsWith(domain));
  return targets.map((target) =>
    isShared ? target.slice(target.indexOf(':') + 1, -domain.length) : target.replace(/^sip:/, ''),
  );
}

function fittingText({ text, shorter = [] }: Summary, width: number): string {
  return [text, ...shorter].find((each) => widthOf(each) <= width) ?? clip(shorter.at(-1) ?? text, width);
}

/** Only an active watch vouches for its state, and that must show without colour too. */
function stateSpans({ row: { status, cause }, summary }: DescribedRow, widths: Widths): Span[] {
  if (status === 'active') return summary ? [{ text: fittingText(summary, widths.state), tone: summary.tone }] : [];
  const parts = [summary && `(was: ${summary.text})`, cause && explain(cause)];
  const doubt: Span = { text: parts.filter(Boolean).join(' '), tone: 'faint' };
  return widths.status > 0 ? [doubt] : [statusSpan(status, cause && !summary ? `${status}: ` : `${status} `), doubt];
}

/** The heading and the rows for a terminal of this width. With `isWhole`, no state is shortened to fit. */
export function layOut(rows: readonly DescribedRow[], columns: number, isWhole = false): Span[][] {
  const labels = rows.map(({ row }) => row.label ?? '');
  const targets = shortTargets(rows.map(({ row }) => row.target));
  const widths = { ...shareOut(columns, labels, targets), ...(isWhole && { state: Infinity }) };
  const cell = (text: string, width: number): string => (width > GAP ? fit(text, width - GAP) + ' '.repeat(GAP) : '');
  const names = (label: string, target: string): string => cell(label, widths.label) + cell(target, widths.target);
  const heading = `${names('LABEL', 'TARGET')}${cell('STATUS', widths.status)}${cell('CHANGED', widths.changed)}STATE`;
  return [
    [{ text: heading, tone: 'strong' }],
    ...rows.map((described, index): Span[] => {
      const { status, changedAt } = described.row;
      return [
        names(labels[index]!, targets[index]!),
        statusSpan(status, cell(status, widths.status)),
        { text: cell(changedAt ? clockTime(changedAt) : '', widths.changed), tone: 'faint' },
        ...stateSpans(described, widths),
      ];
    }),
  ];
}
