// Turns what is stored into what readers get. This is where nothing stays `active` without a worker.

import type { SipError, WatchStatus } from '@sipwatch/ua-core';
import { compact } from '@sipwatch/ua-core/internal';
import type { AccountStatus, Cause, FleetAccount, FleetEvent, FleetWatch } from '../types.js';
import { ACCOUNT, type Entry, type StoredAccount, type StoredEvent } from './store.js';

/** The statuses that only a living worker can vouch for. */
export const VOUCHED: readonly string[] = ['active', 'pending', 'paused'];

export const NO_WORKER = causeToJson({
  code: 'UNAVAILABLE',
  message: 'Its worker has gone, and another is to take over.',
});
export const NEW_DATA = causeToJson({ code: 'UNAVAILABLE', message: 'Its data has changed, so it is starting again.' });

export function causeToJson(cause: Cause | SipError | undefined): string {
  return cause ? JSON.stringify({ code: cause.code, message: cause.message }) : '';
}

function parse<Value>(json: string): Value | undefined {
  return json === '' ? undefined : (JSON.parse(json) as Value);
}

function toWatch({ status, cause, state }: Omit<Entry, 'snapshot'>, isVouched: boolean): FleetWatch {
  const isOrphan = !isVouched && VOUCHED.includes(status);
  return compact({
    status: isOrphan ? 'recovering' : (status as WatchStatus),
    state: parse(state),
    cause: parse<Cause>(isOrphan ? NO_WORKER : cause),
  }) as FleetWatch;
}

export function toAccount<Data>({ data, entries, worker }: StoredAccount): FleetAccount<Data> {
  const watches = new Map([...entries].map(([name, entry]) => [name, toWatch(entry, worker !== undefined)]));
  const { status, cause } = watches.get(ACCOUNT)!;
  watches.delete(ACCOUNT);
  return compact({
    data: JSON.parse(data) as Data,
    status: status as AccountStatus,
    cause,
    worker,
    watches: Object.fromEntries(watches),
  }) as FleetAccount<Data>;
}

export function toEvent(event: StoredEvent): FleetEvent {
  const { id, account, name, changed, isVouched } = event;
  return { id, account, ...(name !== ACCOUNT && { watch: name }), ...toWatch(event, isVouched), changed };
}
