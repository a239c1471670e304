import { type ListMember, type ListWatch, SipError } from '@sipwatch/ua-core';
import type { Target } from '../input/targets.js';
import type { Board } from './board.js';

function causeOf(uri: string, { status, reason }: ListMember<unknown>): SipError | undefined {
  if (status !== 'closed' || reason === undefined) return undefined;
  const advice = reason === 'rejected' ? 'this account may watch it' : 'it exists';
  const message = `The server does not report on ${uri} (${reason}). Check that ${advice}.`;
  return new SipError(reason === 'rejected' ? 'FORBIDDEN' : 'TERMINATED', message, { reason });
}

/** Keeps a row for the list, and one for each of its members. */
export function followList<State>(board: Board<State>, list: ListWatch<State>, given: readonly Target[]): void {
  board.list = { target: list.target, isList: true, status: list.status };
  board.followStatus(board.list, list);
  for (const target of given) board.row(target);
  list.on('change', (uri, state) => board.setState(board.row({ uri, label: list.members.get(uri)?.name }), state));
  list.on('member', (uri, member) => {
    const row = board.row({ uri });
    if (!member) return board.remove(row);
    if (member.name) row.label ??= member.name;
    board.setStatus(row, member.status, causeOf(uri, member));
    board.display?.changed(row, 'label');
  });
}
