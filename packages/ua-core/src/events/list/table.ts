import type { SipError } from '../../base/errors.js';
import { limitExceeded } from '../../base/limits.js';
import { forEachInSteps, type Steps } from '../../base/steps.js';
import type { EventPackage } from '../event-package.js';
import type { NotifyReport } from '../report.js';
import { type MemberRow, nextRow } from './member-row.js';
import { describesList, type InstanceDocument, type ListDocument, parseList, type ResourceDocument } from './rlmi.js';

const MEMBERS_PER_STEP = 100;

/** A member's row as it will be, if it still follows on `old` by then. */
interface Forecast<State> {
  readonly old: MemberRow<State> | undefined;
  readonly row: MemberRow<State>;
}

/** A document whose members have been read ahead. The forecasts stand in the order of its resources. */
export interface ForecastDocument<State> extends ListDocument {
  /** The members that it names, as the application knows them. */
  readonly named?: ReadonlySet<string>;
  readonly forecasts?: readonly (Forecast<State> | undefined)[];
}

function nestedListIn({ instances }: ResourceDocument): InstanceDocument | undefined {
  return instances.find(({ state, body }) => state === 'active' && body && describesList(body.headers));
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

  /** Does the costly part of `apply`, which is reading each member, and changes nothing. */
  *forecast(document: ListDocument, report: NotifyReport<State>): Steps<ForecastDocument<State>> {
    const forecasts: (Forecast<State> | undefined)[] = [];
    const named = new Set<string>();
    yield* forEachInSteps(document.resources, MEMBERS_PER_STEP, (resource) => {
      const uri = this.#rename(resource.uri);
      const old = this.#root.entries.get(uri);
      named.add(uri);
      const isMember = !(old instanceof Branch) && !nestedListIn(resource);
      forecasts.push(isMember ? { old, row: nextRow(this.#package, resource, old, report) } : undefined);
    });
    return { ...document, named, forecasts };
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
    const { resources, forecasts, limits } = document;
    branch.version = document.version;
    if (document.isFull && branch.entries.size > 0) {
      const named = document.named ?? new Set(resources.map(({ uri }) => this.#rename(uri)));
      for (const uri of branch.entries.keys()) if (!named.has(uri)) this.#put(branch, uri, undefined);
    }
    for (const [index, resource] of resources.entries()) {
      const uri = this.#rename(resource.uri);
      const old = branch.entries.get(uri);
      if (!old && this.#entryCount >= limits.listMembers!) throw limitExceeded(limits, 'listMembers');
      const forecast = forecasts?.[index];
      const nested = forecast ? undefined : nestedListIn(resource);
      if (nested) this.#applyNested(branch, uri, parseList(nested.body!));
      else if (old instanceof Branch) this.#silence(old, resource);
      else if (forecast && forecast.old === old) this.#putRow(branch, uri, forecast.row, old);
      else this.#putRow(branch, uri, nextRow(this.#package, resource, old, this.#report!), old);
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
      else
        this.#putRow(
          branch,
          uri,
          nextRow(this.#package, { ...resource, name: entry.name }, entry, this.#report!),
          entry,
        );
    }
  }

  #putRow(branch: Branch<State>, uri: string, row: MemberRow<State>, old: MemberRow<State> | undefined): void {
    this.hasUnexplainedEnding ||= row.status === 'closed' && !row.reason && old?.status === 'active';
    if (row.trouble === 'gap') this.gaps.add(uri);
    else if (row.trouble) this.problems.set(uri, row.trouble);
    this.#put(branch, uri, row, old);
  }

  #put(
    branch: Branch<State>,
    uri: string,
    entry: Branch<State> | MemberRow<State> | undefined,
    old = branch.entries.get(uri),
  ): void {
    if (old instanceof Branch) for (const inner of old.entries.keys()) this.#put(old, inner, undefined);
    this.#entryCount += Number(entry !== undefined) - Number(old !== undefined);
    if (entry) branch.entries.set(uri, entry);
    else branch.entries.delete(uri);
    this.changed.add(uri);
    const row = entry instanceof Branch ? undefined : entry;
    const known = this.#rows.get(uri) ?? [];
    // Nearly every member stands in one list only, and its row is replaced where it is.
    if (row && known.length === 1 && known[0] === old) {
      known[0] = row;
      return;
    }
    const rows = known.filter((other) => other !== old).concat(row ?? []);
    if (rows.length > 0) this.#rows.set(uri, rows);
    else this.#rows.delete(uri);
  }
}
