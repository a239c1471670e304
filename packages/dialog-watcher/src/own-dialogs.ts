import {
  type Account,
  type CallLeg,
  type CallReport,
  OwnCalls,
  parseAddress,
  randomToken,
  type ReportedCall,
  RowTable,
  toParty,
  WholeState,
} from '@sipwatch/ua-core/internal';
import type { DialogRow } from './dialog-writer.js';

/** The one row that stands for all calls (RFC 4235 §3.7.2). */
export interface VirtualDialog {
  readonly id: string;
  readonly state: 'early' | 'confirmed' | 'terminated';
}

function withoutSdp(row: DialogRow): DialogRow {
  return { ...row, localSdp: undefined, remoteSdp: undefined };
}

/** The rows of an account's own calls, in full and as the virtual rows that others get. */
export class OwnDialogs {
  readonly calls = new RowTable<DialogRow>();
  /** The same with SDP, whose changes are no news to those who do not get it. */
  readonly sessions = new RowTable<DialogRow>();
  /** `confirmed` whenever there is a call. */
  readonly busy = new WholeState<VirtualDialog | undefined>(undefined);
  /** The same, but `early` while calls are only coming in. */
  readonly ringing = new WholeState<VirtualDialog | undefined>(undefined);
  readonly stop: () => void;
  readonly #account: Account;
  readonly #rowsOfCalls = new Map<ReportedCall, readonly DialogRow[]>();

  constructor(account: Account) {
    this.#account = account;
    this.stop = account.part(OwnCalls).follow((call) => this.#changed(call));
  }

  #changed(call: ReportedCall): void {
    const report = call.report();
    const before = this.#rowsOfCalls.get(call) ?? [];
    const rows = report.ending ? [] : this.#rowsOf(report, before);
    if (report.ending) this.#rowsOfCalls.delete(call);
    else this.#rowsOfCalls.set(call, rows);
    const gone = before.filter(({ id }) => !rows.some((kept) => kept.id === id));
    const ending = report.ending ?? { event: 'cancelled' };
    const ended = gone.map((row): DialogRow => ({ ...row, state: 'terminated', ...ending }));
    this.sessions.change(rows, ended);
    this.calls.change(rows.map(withoutSdp), ended.map(withoutSdp));

    const all = this.calls.rows;
    const isRinging = all.every(({ direction, state }) => direction === 'recipient' && state !== 'confirmed');
    this.#show(this.busy, all.length === 0 ? 'terminated' : 'confirmed');
    this.#show(this.ringing, all.length === 0 ? 'terminated' : isRinging ? 'early' : 'confirmed');
  }

  /** RFC 4235 §3.7.1: the first dialog goes on with the row of the INVITE, and each further one has a new row. */
  #rowsOf({ callId, direction, localAddress, legs }: CallReport, before: readonly DialogRow[]): DialogRow[] {
    const { contacts, hop, runtime } = this.#account;
    const local = toParty(parseAddress(localAddress)!);
    const contact = hop.link.flow && parseAddress(contacts.forDialog(hop.link.flow, localAddress));
    const idOf = ({ remoteTag }: CallLeg, index: number): string => {
      const known = before.find((row) => row.remoteTag === remoteTag || (index === 0 && row.remoteTag === undefined));
      return known?.id ?? randomToken(runtime);
    };
    const shared = { callId, direction, local, localTarget: contact?.uri ?? local.uri };
    return legs.map((leg, index) => ({ ...leg, ...shared, id: idOf(leg, index) }));
  }

  /** A dialog never goes back to an earlier state, so then the row is a new one. */
  #show(view: WholeState<VirtualDialog | undefined>, state: VirtualDialog['state']): void {
    const last = view.state;
    if (state === (last?.state ?? 'terminated')) return;
    const isNew = !last || last.state === 'terminated' || state === 'early';
    view.set({ id: isNew ? randomToken(this.#account.runtime) : last.id, state });
  }
}
