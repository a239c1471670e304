import { malformed, SipError } from '../../base/errors.js';
import { successor } from '../../base/values.js';
import { type Body, isBlank } from '../../bodies/body.js';
import type { EventPackage } from '../event-package.js';
import { unreadable } from '../reading.js';
import { applyDocument, applyNoBody, mergeStates, type Slot } from '../slot.js';
import { describesList, type InstanceDocument, type ListDocument, parseList, type ResourceDocument } from './rlmi.js';

/** What a list last said of one member. `unknown` is a member without an instance, or with an unreadable one. */
export interface Row<State> {
  readonly name: string | undefined;
  readonly status: 'active' | 'pending' | 'closed' | 'unknown';
  readonly reason: string | undefined;
  readonly state: State | undefined;
  readonly instances: readonly (Slot<State> & { readonly id: string })[];
}

/** A list, or a list inside one. */
class Branch<State> {
  version: number | undefined;
  readonly entries = new Map<string, Branch<State> | Row<State>>();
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
  /** A snapshot does not keep the nesting, so it cannot stand for such a list's entity-tag. */
  isNested = false;
  readonly #package: EventPackage<State, unknown>;
  readonly #rename: (uri: string) => string;
  readonly #root = new Branch<State>();
  /** A member can stand in several nested lists. The row that changed last is last. */
  readonly #rows = new Map<string, Row<State>[]>();
  #hasGap = false;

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

  row(uri: string): Row<State> | undefined {
    return this.#rows.get(uri)?.at(-1);
  }

  restore(uri: string, row: Omit<Row<State>, 'instances'>): void {
    this.#put(this.#root, uri, { ...row, instances: [{ id: '', state: row.state, version: undefined }] });
  }

  /** Applies all that it can. Throws OUT_OF_SYNC afterwards for a gap that full state would mend. */
  apply(document: ListDocument): void {
    this.#hasGap = false;
    this.problems.clear();
    this.#applyTo(this.#root, document);
    if (this.#hasGap && !document.isFull)
      throw new SipError('OUT_OF_SYNC', 'A partial document in the list does not follow on the state that we hold.');
  }

  #applyTo(branch: Branch<State>, document: ListDocument): void {
    branch.version = document.version;
    const listed = new Set<string>();
    for (const resource of document.resources) {
      const uri = this.#rename(resource.uri);
      const old = branch.entries.get(uri);
      const nested = resource.instances.find(
        ({ state, body }) => state === 'active' && body && describesList(body.headers),
      );
      listed.add(uri);
      if (nested) this.#applyNested(branch, uri, parseList(nested.body!));
      else if (old instanceof Branch) this.#silence(old, resource);
      else this.#put(branch, uri, this.#nextRow(resource, old));
    }
    if (document.isFull)
      for (const uri of branch.entries.keys()) if (!listed.has(uri)) this.#put(branch, uri, undefined);
  }

  #applyNested(parent: Branch<State>, uri: string, document: ListDocument): void {
    this.isNested = true;
    const old = parent.entries.get(uri);
    const branch = old instanceof Branch ? old : new Branch<State>();
    if (branch !== old) this.#put(parent, uri, branch);
    const step = document.version - (branch.version ?? NaN);
    if (document.isFull || step === 0 || step === 1) return this.#applyTo(branch, document);
    this.#noteGap(uri);
    this.#silence(branch, { uri, name: undefined, instances: [] });
  }

  #noteGap(uri: string): void {
    this.#hasGap = true;
    this.problems.set(
      uri,
      new SipError('OUT_OF_SYNC', `The list has only a partial document for ${uri}, with no base.`),
    );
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

  #nextRow(resource: ResourceDocument, old: Row<State> | undefined): Row<State> {
    const name = resource.name ?? old?.name;
    const active = resource.instances.filter(({ state }) => state === 'active');
    if (active.length === 0) {
      const [ended] = resource.instances;
      const status = resource.instances.some(({ state }) => state === 'pending')
        ? 'pending'
        : ended
          ? 'closed'
          : 'unknown';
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
      this.#noteGap(this.#rename(resource.uri));
    } catch (error) {
      this.problems.set(
        this.#rename(resource.uri),
        unreadable(`the ${this.#package.name} state of the list member ${resource.uri}`, error),
      );
    }
    return { name, status: 'unknown', reason: undefined, state: undefined, instances: [] };
  }

  /** Returns undefined for a gap. */
  #nextSlot(instance: InstanceDocument, old: Slot<State> | undefined): Row<State>['instances'][number] | undefined {
    if (instance.isDangling) throw malformed('Its cid names no part of the body.');
    const slot = { id: instance.id, state: old?.state, version: old?.version };
    const body: Body | undefined = instance.body && !isBlank(instance.body.bytes) ? instance.body : undefined;
    if (body) return applyDocument(this.#package, slot, this.#package.parse(body)) ? slot : undefined;
    applyNoBody(this.#package, slot);
    return slot;
  }

  #put(branch: Branch<State>, uri: string, entry: Branch<State> | Row<State> | undefined): void {
    const old = branch.entries.get(uri);
    if (old instanceof Branch) for (const inner of old.entries.keys()) this.#put(old, inner, undefined);
    if (entry) branch.entries.set(uri, entry);
    else branch.entries.delete(uri);
    const rows = (this.#rows.get(uri) ?? []).filter((row) => row !== old);
    if (entry && !(entry instanceof Branch)) rows.push(entry);
    if (rows.length > 0) this.#rows.set(uri, rows);
    else this.#rows.delete(uri);
    this.changed.add(uri);
  }
}
