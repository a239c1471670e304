import { isEqual } from '../../base/values.js';
import type { ListSubscription } from './list-subscription.js';

// When a list's new subscription can take over from the old one without any member's state going back.

function differs<State>(current: ListSubscription<State>, next: ListSubscription<State>, uri: string): boolean {
  const [shown, coming] = [current, next].map((subscription) => subscription.table?.row(uri)?.state);
  return shown !== undefined && coming !== undefined && !isEqual(shown, coming);
}

export function lacksState<State>(current: ListSubscription<State>, next: ListSubscription<State>): boolean {
  const lacks = (uri: string): boolean =>
    current.table?.row(uri)?.status === 'active' && next.table?.row(uri)?.status === 'unknown';
  return [...next.members!].some(lacks);
}

/** Whether `next` says of each member what `current` does. */
export function isCaughtUp<State>(current: ListSubscription<State>, next: ListSubscription<State>): boolean {
  return !lacksState(current, next) && ![...next.members!].some((uri) => differs(current, next, uri));
}

/** States that never agree, such as a call's duration: what a refresh brings is newer than all that was shown before it. */
export async function isAsNew<State>(
  current: ListSubscription<State>,
  next: ListSubscription<State>,
): Promise<boolean> {
  const members = [...next.members!];
  if (!members.some((uri) => differs(current, next, uri))) return true;
  const before = members.map((uri) => current.table?.row(uri));
  try {
    await next.subscriber.refresh('notify');
  } catch {
    return false;
  }
  const isAnswered = next.subscriber.status === 'active' && !next.subscriber.forks[0]!.expectsNotify;
  return (
    isAnswered &&
    members.every((uri, index) => current.table?.row(uri) === before[index] || !differs(current, next, uri))
  );
}
