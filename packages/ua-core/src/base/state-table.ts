import { channel } from 'node:diagnostics_channel';

/** What the `sipwatch:state` diagnostics channel publishes for each move of a state machine. */
export interface StateTrace {
  /** Such as `lease` or `fork`. */
  readonly machine: string;
  /** Whose state it is: a target, a server or a Call-ID. */
  readonly subject: string;
  readonly from: string;
  readonly to: string;
}

const moves = channel('sipwatch:state');

/** The legal moves of one kind of state machine. */
export class StateTable<State extends string> {
  readonly #machine: string;
  readonly #legal: Readonly<Record<State, readonly State[]>>;

  /** `legal` lists, for each state, those that may follow it. */
  constructor(machine: string, legal: Readonly<Record<State, readonly State[]>>) {
    this.#machine = machine;
    this.#legal = legal;
  }

  /** Checks and publishes a move, and returns the new state. Staying is no move. An illegal one is our own fault. */
  move(subject: string, from: State, to: State): State {
    if (from === to) return to;
    if (!this.#legal[from].includes(to)) throw new Error(`A ${this.#machine} cannot go from ${from} to ${to}.`);
    if (moves.hasSubscribers) moves.publish({ machine: this.#machine, subject, from, to } satisfies StateTrace);
    return to;
  }
}
