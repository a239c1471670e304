import type { SipError } from '../../base/errors.js';
import { limitExceeded, type Limits } from '../../base/limits.js';
import { forEachInSteps, type Steps } from '../../base/steps.js';
import type { EventPackage } from '../event-package.js';
import type { NotifyReport } from '../report.js';
import { type MemberRow, nextRow } from './member-row.js';
import { describesList, type InstanceDocument, type ListDocument, parseList, type ResourceDocument } from './rlmi.js';

const MEMBERS_PER_STEP = 100;

/** Where a member stands in one list. Its row is replaced here, which takes no look-up. */
interface Place<State> {
  readonly uri: string;
  row: MemberRow<State>;
}

/** A member's row as it will be, if it still follows on `old` by then. */
interface Forecast<State> {
  readonly place: Place<State> | undefined;
  readonly old: MemberRow<State> | undefined;
  readonly row: MemberRow<State>;
}

/** What has been worked out ahead for one table. It holds while no member has joined or left that. */
interface Forecasts<State> {
  readonly table: ListTable<State>;
  readonly edition: number;
  /** In the order of the document's resources. */
  readonly members: readonly (Forecast<State> | undefined)[];
  /** The entries that a full document no longer names. */
  readonly dropped: readonly string[];
}

/** A document whose members have been read ahead. */
export interface ForecastDocument<State> extends ListDocument {
  readonly forecasts?: Forecasts<State>;
  /** In place of those, for a subscription that has no table yet: a new one, to which the document has been applied. */
  readonly firstTable?: ListTable<State>;
}

function nestedListIn({ instances }: ResourceDocument): InstanceDocument | undefined {
  return instances.find(({ state, body }) => state === 'active' && body && describesList(body.headers));
}

type Entry<State> = Branch<State> | Place<State>;

/** A list, or a list inside one. */
class Branch<State> {
  version: number | undefined;
  readonly entries = new Map<string, Entry<State>>();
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
  /** A member can stand in several nested lists. The place that changed last is last. */
  readonly #places = new Map<string, Place<State>[]>();
  /** Rises whenever an entry comes or goes. */
  #edition = 0;
  #entryCount = 0;
  #report: NotifyReport<State> | undefined;

  /** `rename` gives the URI under which the application knows a member. */
  constructor(eventPackage: EventPackage<State, unknown>, rename: (uri: string) => string) {
    this.#package = eventPackage;
    this.#rename = rename;
  }

  get size(): number {
    return this.#places.size;
  }

  uris(): Iterable<string> {
    return this.#places.keys();
  }

  row(uri: string): MemberRow<State> | undefined {
    return this.#places.get(uri)?.at(-1)?.row;
  }

  restore(uri: string, row: Omit<MemberRow<State>, 'instances'>): void {
    this.#put(this.#root, uri, { uri, row: { ...row, instances: [{ id: '', state: row.state, version: undefined }] } });
  }

  /** Does the costly part of `apply`, which is reading each member, and changes nothing. */
  *forecast(document: ListDocument, report: NotifyReport<State>): Steps<ForecastDocument<State>> {
    const { entries } = this.#root;
    const edition = this.#edition;
    const members: (Forecast<State> | undefined)[] = [];
    const named = new Set<string>();
    yield* forEachInSteps(document.resources, MEMBERS_PER_STEP, (resource) => {
      const uri = this.#rename(resource.uri);
      const place = entries.get(uri);
      named.add(uri);
      if (place instanceof Branch || nestedListIn(resource)) members.push(undefined);
      else members.push({ place, old: place?.row, row: nextRow(this.#package, resource, place?.row, report) });
    });
    const dropped = document.isFull ? [...entries.keys()].filter((uri) => !named.has(uri)) : [];
    return { ...document, forecasts: { table: this, edition, members, dropped } };
  }

  /** `apply` for a new table, which nobody reads yet. */
  *fill(document: ListDocument, report: NotifyReport<State>): Steps<ForecastDocument<State>> {
    this.#root.version = document.version;
    this.#report = report;
    yield* forEachInSteps(document.resources, MEMBERS_PER_STEP, (resource) =>
      this.#applyResource(this.#root, resource, undefined, document.limits),
    );
    this.#report = undefined;
    return { ...document, firstTable: this };
  }

  /** Applies all that it can. One member's trouble is that member's alone. Throws LIMIT_EXCEEDED. */
  apply(document: ForecastDocument<State>, report: NotifyReport<State>): void {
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

  #applyTo(branch: Branch<State>, document: ForecastDocument<State>): void {
    const { resources, limits } = document;
    const holds = document.forecasts?.table === this && document.forecasts.edition === this.#edition;
    const forecasts = holds ? document.forecasts : undefined;
    branch.version = document.version;
    for (const uri of forecasts?.dropped ?? this.#droppedBy(document, branch)) this.#put(branch, uri, undefined);
    resources.forEach((resource, index) => {
      const forecast = forecasts?.members[index];
      const place = forecast?.place;
      // A document may name one URI twice, and the first time as a nested list.
      const isInPlace =
        place && place.row === forecast.old && (!this.isNested || branch.entries.get(place.uri) === place);
      if (isInPlace) this.#setRow(place, forecast.row);
      else this.#applyResource(branch, resource, place ? undefined : forecast?.row, limits);
    });
  }

  #droppedBy({ isFull, resources }: ListDocument, { entries }: Branch<State>): string[] {
    if (!isFull || entries.size === 0) return [];
    const named = new Set(resources.map(({ uri }) => this.#rename(uri)));
    return [...entries.keys()].filter((uri) => !named.has(uri));
  }

  /** `rowIfNew` has been worked out ahead, for a member that was not there then. */
  #applyResource(
    branch: Branch<State>,
    resource: ResourceDocument,
    rowIfNew: MemberRow<State> | undefined,
    limits: Readonly<Limits>,
  ): void {
    const uri = this.#rename(resource.uri);
    const old = branch.entries.get(uri);
    if (!old && this.#entryCount >= limits.listMembers!) throw limitExceeded(limits, 'listMembers');
    const nested = rowIfNew ? undefined : nestedListIn(resource);
    if (nested) this.#applyNested(branch, uri, parseList(nested.body!));
    else if (old instanceof Branch) this.#silence(old, resource);
    else if (old) this.#setRow(old, nextRow(this.#package, resource, old.row, this.#report!));
    else {
      const row = rowIfNew ?? nextRow(this.#package, resource, undefined, this.#report!);
      this.#noteTrouble(uri, row);
      this.#put(branch, uri, { uri, row });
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

  #noteGaps(uri: string, entry: Entry<State>): void {
    if (entry instanceof Branch && entry.entries.size > 0)
      for (const [inner, member] of entry.entries) this.#noteGaps(inner, member);
    else this.gaps.add(uri);
  }

  /** A nested list that is no longer active takes its members along. */
  #silence(branch: Branch<State>, resource: ResourceDocument): void {
    if (resource.instances.some(({ state }) => state === 'active')) return;
    branch.version = undefined;
    for (const entry of branch.entries.values()) {
      if (entry instanceof Branch) this.#silence(entry, resource);
      else this.#setRow(entry, nextRow(this.#package, { ...resource, name: entry.row.name }, entry.row, this.#report!));
    }
  }

  #setRow(place: Place<State>, row: MemberRow<State>): void {
    const { uri } = place;
    this.hasUnexplainedEnding ||= row.status === 'closed' && !row.reason && place.row.status === 'active';
    this.#noteTrouble(uri, row);
    place.row = row;
    this.changed.add(uri);
    if (this.isNested) this.#movePlace(uri, place, place);
  }

  #noteTrouble(uri: string, { trouble }: MemberRow<State>): void {
    if (trouble === 'gap') this.gaps.add(uri);
    else if (trouble) this.problems.set(uri, trouble);
  }

  /** Adds, replaces or removes an entry. */
  #put(branch: Branch<State>, uri: string, entry: Entry<State> | undefined): void {
    const old = branch.entries.get(uri);
    if (old instanceof Branch) for (const inner of old.entries.keys()) this.#put(old, inner, undefined);
    this.#edition++;
    this.#entryCount += Number(entry !== undefined) - Number(old !== undefined);
    if (entry) branch.entries.set(uri, entry);
    else branch.entries.delete(uri);
    this.changed.add(uri);
    this.#movePlace(uri, old, entry instanceof Branch ? undefined : entry);
  }

  /** Takes `old` from a member's places, and makes `next` the last of them. */
  #movePlace(uri: string, old: Entry<State> | undefined, next: Place<State> | undefined): void {
    const places = (this.#places.get(uri) ?? []).filter((place) => place !== old).concat(next ?? []);
    if (places.length > 0) this.#places.set(uri, places);
    else this.#places.delete(uri);
  }
}
