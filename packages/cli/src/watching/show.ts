import { deferred } from '@sipwatch/ua-core/internal';
import type { Deadline } from '../deadline.js';
import type { WatchFlags } from '../flags.js';
import { EXIT, type ExitCode } from '../host.js';
import type { Terminal } from '../output/terminal.js';
import type { Board, Row, Subject } from './board.js';
import { Lines } from './lines.js';
import { Once, type Patience } from './once.js';
import { Table } from './table.js';

export interface Showing<State> {
  readonly subject: Subject<State>;
  /** Its watches have begun, but have not yet had a turn of the event loop. */
  readonly board: Board<State>;
  readonly deadline: Deadline;
  /** Resolves once the server has answered for --list. */
  readonly listed?: () => Promise<unknown>;
  readonly patience?: Patience;
}

/** Shows changes until the user stops it, or nothing is left to watch. */
async function showLive<State>({ subject, board }: Showing<State>, terminal: Terminal): Promise<ExitCode> {
  const table = terminal.canDraw.stdout ? new Table(terminal, subject, board) : undefined;
  const display = table ?? new Lines(terminal, subject);
  const closed = new Set<Row<State>>();
  const allClosed = deferred();
  board.display = {
    changed(row, what): void {
      display.changed(row, what);
      if (row.status !== 'closed' || (board.list && row !== board.list)) return;
      if (closed.add(row).size === (board.list ? 1 : board.rows.size)) allClosed.resolve();
    },
    happened: (row, happening) => display.happened(row, happening),
    warned: (row, warning) => display.warned(row, warning),
  };
  await Promise.race([terminal.stopped(), allClosed.promise]);
  board.display = undefined;
  table?.close();
  if (terminal.signal.aborted) return EXIT.ok;
  const causes = new Map([...closed].flatMap(({ cause }) => (cause ? [[cause.message, cause]] : [])));
  for (const cause of causes.values()) terminal.fail(cause);
  return EXIT.failure;
}

/** Shows a board in the way that the flags and the terminal call for. */
export function show<State>(showing: Showing<State>, flags: WatchFlags, terminal: Terminal): Promise<ExitCode> {
  if (!flags.once) return showLive(showing, terminal);
  const { subject, board, patience, deadline, listed } = showing;
  const once = new Once(terminal, subject, board, patience);
  board.display = once;
  return once.finish(deadline, listed?.());
}
