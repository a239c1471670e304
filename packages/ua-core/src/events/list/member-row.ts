// Works out what a list's notification says of one member. Nothing here changes the table.

import { malformed, type SipError } from '../../base/errors.js';
import { successor } from '../../base/values.js';
import type { EventPackage } from '../event-package.js';
import type { NotifyReport } from '../report.js';
import { afterDocument, afterNoBody, ANY_VERSION, mergeStates, type Slot } from '../slot.js';
import { unreadable } from '../subscriber/reading.js';
import type { InstanceDocument, ResourceDocument } from './rlmi.js';

type Instance<State> = Slot<State> & { readonly id: string };

/** What a list last said of one member. `unknown` is a member without an instance, or with an unreadable one. */
export interface MemberRow<State> {
  readonly name: string | undefined;
  readonly status: 'active' | 'pending' | 'closed' | 'unknown';
  readonly reason: string | undefined;
  readonly state: State | undefined;
  readonly instances: readonly Instance<State>[];
  /** Why it is `unknown`: its document is unreadable, or is partial and does not follow on its state. */
  readonly trouble?: SipError | 'gap';
}

/** Returns undefined for a gap. */
function nextInstance<State>(
  eventPackage: EventPackage<State, unknown>,
  { id, part, body }: InstanceDocument,
  old: Slot<State> | undefined,
  report: NotifyReport<State>,
): Instance<State> | undefined {
  if (part === 'missing') throw malformed('Its cid names no part of the body.');
  // Presence would keep its last document, and show someone who has left as still there.
  if (part === 'empty') return { id, state: eventPackage.empty, version: ANY_VERSION };
  const held = old ?? { state: undefined, version: undefined };
  const next = body
    ? afterDocument(eventPackage, held, eventPackage.parse(body), report)
    : afterNoBody(eventPackage, held);
  return next && { id, state: next.state, version: next.version };
}

function inactiveRow<State>(name: string | undefined, instances: readonly InstanceDocument[]): MemberRow<State> {
  const [ended] = instances;
  const status = instances.some(({ state }) => state === 'pending') ? 'pending' : ended ? 'closed' : 'unknown';
  return { name, status, reason: status === 'closed' ? ended?.reason : undefined, state: undefined, instances: [] };
}

export function nextRow<State>(
  eventPackage: EventPackage<State, unknown>,
  resource: ResourceDocument,
  old: MemberRow<State> | undefined,
  report: NotifyReport<State>,
): MemberRow<State> {
  const name = resource.name ?? old?.name;
  const active = resource.instances.filter(({ state }) => state === 'active');
  if (active.length === 0) return inactiveRow(name, resource.instances);
  try {
    // Asterisk makes up a new instance id each time, so a lone instance continues the last lone one.
    const lone = active.length === 1 && old?.instances.length === 1 ? old.instances[0] : undefined;
    const instances = active.map((instance) =>
      nextInstance(eventPackage, instance, lone ?? old?.instances.find(({ id }) => id === instance.id), report),
    );
    if (!instances.every((instance) => instance !== undefined)) return { ...inactiveRow(name, []), trouble: 'gap' };
    const state = successor(mergeStates(eventPackage, instances), old?.state);
    return { name, status: 'active', reason: undefined, state, instances };
  } catch (error) {
    const trouble = unreadable(`the ${eventPackage.name} state of the list member ${resource.uri}`, error);
    return { ...inactiveRow(name, []), trouble };
  }
}
