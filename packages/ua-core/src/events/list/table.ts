import { malformed, type SipError } from '../../base/errors.js';
import { limitExceeded } from '../../base/limits.js';
import { successor } from '../../base/values.js';
import type { EventPackage } from '../event-package.js';
import { unreadable } from '../subscriber/reading.js';
import type { NotifyReport } from '../report.js';
import { afterDocument, afterNoBody, ANY_VERSION, mergeStates, type Slot } from '../slot.js';
import { describesList, type InstanceDocument, type ListDocument, parseList, type ResourceDocument } from './rlmi.js';

/** What a list last said of one member. `unknown` is a member without an instance, or with an unreadable one. */
export interface MemberRow<State> {
  readonly name: string | undefined;
  readonly status: 'active' | 'pending' | 'closed' | 'unknown';
  readonly reason: string | undefined;
  readonly state: State | undefined;
  readonly instances: readonly (Slot<State> & { readonly id: string })[];
}

/** A list, or a list inside one. */
class Branch<State> {
  version: number | undefined;
  readonly entries = new Map<string, Branch<State> | MemberRow<State>>();
}

/**
 * The table of RFC 4662 §5.6, with nested lists flattened. It is changed in place, so that one member's change
 * costs the same whatever the list's size.
 */
export class ListTable<State> {
  /** The members whose rows have changed since the reader last emptied this. */
  readonly changed = new Set<string>();
  /** By URI: what the last document held that could not be used. */
  readonly problems = new Map<string, SipError>();
  /** The members whose last document was partial, and did not follow on their state. */
  readonly gaps = new Set<string>();
  /** Whether the last document ended a live member and gave no reason. */
  hasUnexplainedEnding = false;
  /** A snapshot does not keep the nesting, so it cannot stand for such a list's entity-tag. */
  isNested = false;
  readonly #package: EventPackage<State, unknown>;
  readonly #rename: (uri: string) => string;
  readonly #root = new Branch<State>();
  /** A member can stand in several nested lists. The row that changed last is last. */
  readonly #rows = new Map<string, MemberRow<State>[]>();
  #entryCount = 0;
  #report: NotifyReport<State> | undefined;

  /** `rename` gives the URI under which the application knows a member. */
  constructor(eventPackage: EventPackage<State, unknown>, rename: (uri: string) => string) {
    this.#package = eventPackage;
    this.#rename = rename;
  }

  get size(): number {
    return this.#rows.size;
  }

  uris(): Iterable<string> {
    return this.#rows.keys();
  }

  row(uri: string): MemberRow<State> | undefined {
    return this.#rows.get(uri)?.at(-1);
  }

  restore(uri: string, row: Omit<MemberRow<State>, 'instances'>): void {
    this.#put(this.#root, uri, { ...row, instances: [{ id: '', state: row.state, version: undefined }] });
  }

  /** Applies all that it can. One member's trouble is that member's alone. Throws LIMIT_EXCEEDED. */
  apply(document: ListDocument, report: NotifyReport<State>): void {
    this.problems.clear();
    this.gaps.clear();
    this.hasUnexplainedEnding = false;
    this.#report = report;
    try {
      this.#applyTo(this.#root, document);
    } finally {
      this.#report = undefined;
    }
  }

  #applyTo(branch: Branch<State>, document: ListDocument): void {
    branch.version = document.version;
    if (document.isFull) {
      const named = new Set(document.resources.map(({ uri }) => this.#rename(uri)));
      for (const uri of branch.entries.keys()) if (!named.has(uri)) this.#put(branch, uri, undefined);
    }
    for (const resource of document.resources) {
      const uri = this.#rename(resource.uri);
      const old = branch.entries.get(uri);
      if (!old && this.#entryCount >= document.limits.listMembers!) throw limitExceeded(document.limits, 'listMembers');
      const nested = resource.instances.find(
        ({ state, body }) => state === 'active' && body && describesList(body.headers),
      );
      if (nested) this.#applyNested(branch, uri, parseList(nested.body!));
      else if (old instanceof Branch) this.#silence(old, resource);
      else this.#put(branch, uri, this.#nextRow(resource, old));
    }
  }

  #applyNested(parent: Branch<State>, uri: string, document: ListDocument): void {
    this.isNested = true;
    const old = parent.entries.get(uri);
    const branch = old instanceof Branch ? old : new Branch<State>();
    if (branch !== old) this.#put(parent, uri, branch);
    const step = document.version - (branch.version ?? NaN);
    if (document.isFull || step === 0 || step === 1) return this.#applyTo(branch, document);
    this.#noteGaps(uri, branch);
    this.#silence(branch, { uri, name: undefined, instances: [] });
  }

  #noteGaps(uri: string, entry: Branch<State> | MemberRow<State>): void {
    if (entry instanceof Branch && entry.entries.size > 0)
      for (const [inner, member] of entry.entries) this.#noteGaps(inner, member);
    else this.gaps.add(uri);
  }

  /** A nested list that is no longer active takes its members along. */
  #silence(branch: Branch<State>, resource: ResourceDocument): void {
    if (resource.instances.some(({ state }) => state === 'active')) return;
    branch.version = undefined;
    for (const [uri, entry] of branch.entries) {
      if (entry instanceof Branch) this.#silence(entry, resource);
      else this.#put(branch, uri, this.#nextRow({ ...resource, name: entry.name }, entry));
    }
  }

  #nextRow(resource: ResourceDocument, old: MemberRow<State> | undefined): MemberRow<State> {
    const name = resource.name ?? old?.name;
    const active = resource.instances.filter(({ state }) => state === 'active');
    if (active.length === 0) {
      const [ended] = resource.instances;
      const status = resource.instances.some(({ state }) => state === 'pending')
        ? 'pending'
        : ended
          ? 'closed'
          : 'unknown';
      this.hasUnexplainedEnding ||= status === 'closed' && !ended?.reason && old?.status === 'active';
      return { name, status, reason: status === 'closed' ? ended?.reason : undefined, state: undefined, instances: [] };
    }
    try {
      // Asterisk makes up a new instance id each time, so a lone instance continues the last lone one.
      const lone = active.length === 1 && old?.instances.length === 1 ? old.instances[0] : undefined;
      const instances = active.map((instance) =>
        this.#nextSlot(instance, lone ?? old?.instances.find(({ id }) => id === instance.id)),
      );
      if (instances.every((slot) => slot !== undefined)) {
        return {
          name,
          status: 'active',
          reason: undefined,
          state: successor(mergeStates(this.#package, instances), old?.state),
          instances,
        };
      }
      this.gaps.add(this.#rename(resource.uri));
    } catch (error) {
      this.problems.set(
        this.#rename(resource.uri),
        unreadable(`the ${this.#package.name} state of the list member ${resource.uri}`, error),
      );
    }
    return { name, status: 'unknown', reason: undefined, state: undefined, instances: [] };
  }

  /** Returns undefined for a gap. */
  #nextSlot(
    instance: InstanceDocument,
    old: Slot<State> | undefined,
  ): MemberRow<State>['instances'][number] | undefined {
    const { id, part, body } = instance;
    if (part === 'missing') throw malformed('Its cid names no part of the body.');
    // Presence would keep its last document, and show someone who has left as still there.
    if (part === 'empty') return { id, state: this.#package.empty, version: ANY_VERSION };
    const held = old ?? { state: undefined, version: undefined };
    const next = body
      ? afterDocument(this.#package, held, this.#package.parse(body), this.#report!)
      : afterNoBody(this.#package, held);
    return next && { id, state: next.state, version: next.version };
  }

  #put(branch: Branch<State>, uri: string, entry: Branch<State> | MemberRow<State> | undefined): void {
    const old = branch.entries.get(uri);
    if (old instanceof Branch) for (const inner of old.entries.keys()) this.#put(old, inner, undefined);
    this.#entryCount += Number(entry !== undefined) - Number(old !== undefined);
    if (entry) branch.entries.set(uri, entry);
    else branch.entries.delete(uri);
    const rows = (this.#rows.get(uri) ?? []).filter((row) => row !== old);
    if (entry && !(entry instanceof Branch)) rows.push(entry);
    if (rows.length > 0) this.#rows.set(uri, rows);
    else this.#rows.delete(uri);
    this.changed.add(uri);
  }
}
