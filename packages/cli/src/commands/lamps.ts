import { type Lamp, type LampState, watchLamps } from '@sipwatch/lamps';
import type { SipError } from '@sipwatch/ua-core';
import { compact, isEqual } from '@sipwatch/ua-core/internal';
import type { WatchFlags } from '../flags.js';
import type { ExitCode } from '../host.js';
import { readProfile } from '../input/account.js';
import { readTargets, sipReader } from '../input/targets.js';
import type { Terminal } from '../output/terminal.js';
import { withAgent } from '../session.js';
import { Board, type Subject, type Summary } from '../watching/board.js';
import { warner } from '../watching/lines.js';
import { partyForms } from '../watching/party.js';
import { show } from '../watching/show.js';
import { watchOptions } from '../watching/sip-watch.js';

/** The rest of a lamp is in its row. */
type Light = Pick<Lamp, 'state' | 'since' | 'party' | 'note'>;

const LOOKS: Readonly<Record<LampState, Pick<Summary, 'tone' | 'rank'>>> = {
  ringing: { tone: 'notice', rank: 1 },
  busy: { tone: 'alert', rank: 2 },
  held: { tone: 'alert', rank: 3 },
  dnd: { tone: 'alert' },
  away: { tone: 'notice' },
  idle: { tone: 'good' },
  offline: { tone: 'faint' },
  unknown: { tone: 'faint' },
};

const lights: Subject<Light> = {
  event: 'lamps',
  describe({ state, party, note }) {
    const line = (detail: string | undefined): string => (detail ? `${state}: ${detail.replace(/\s+/g, ' ')}` : state);
    const { whole, short, number } = partyForms(party);
    const isInCall = LOOKS[state].rank !== undefined;
    const [text, ...shorter] = (isInCall ? [whole, short, number, undefined] : [note]).map(line);
    return { text: text!, shorter, word: state, ...LOOKS[state] };
  },
};

/** As with the other watches, a row keeps its last state while it is not active. */
function update(board: Board<Light>, { target, state, since, party, note, status, cause }: Lamp): void {
  const row = board.row({ uri: target });
  const light = compact({ state, since, party, note });
  const isNews = !row.state || !isEqual({ ...row.state, since: undefined }, { ...light, since: undefined });
  if (status === 'active' && isNews) board.setState(row, light);
  board.setStatus(row, status, cause);
}

export async function run(typed: readonly string[], flags: WatchFlags, terminal: Terminal): Promise<ExitCode> {
  const profile = readProfile(flags);
  const given = await readTargets(typed, sipReader(profile.home), flags, terminal);
  return withAgent(profile, flags, terminal, (ua, deadline) => {
    const targets = given.length > 0 ? given : [{ uri: ua.uri }];
    const lamps = watchLamps(
      ua,
      targets.map(({ uri }) => uri),
      watchOptions(flags),
    );
    const board = new Board<Light>();
    // Two ways to write one extension share a lamp.
    for (const { uri, label } of targets) board.row({ uri: lamps.get(uri)!.target }).label ??= label;
    for (const lamp of lamps) update(board, lamp);
    const causes = new WeakSet<SipError>();
    const warn = warner(terminal);
    lamps.on('change', (lamp) => {
      if (lamp.cause) causes.add(lamp.cause);
      update(board, lamp);
    });
    // A lamp that closes is also a warning, just after its row has got the same cause.
    lamps.on('warning', (warning) => causes.has(warning) || warn(warning));
    return show({ subject: lights, board, deadline }, flags, terminal);
  });
}
