import { ignore, signalOf } from '../../base/async.js';
import { invalid, SipError } from '../../base/errors.js';
import { countByStatus } from '../../base/summarized.js';
import { compact, deepFreeze, isEqual } from '../../base/values.js';
import { checkPackage } from '../subscriber/subscribe-parameters.js';
import { BaseWatch } from '../watch/base-watch.js';
import type { EventPackage } from '../event-package.js';
import type { EventsHost } from '../host.js';
import type { Rate, RateOptions } from '../rate.js';
import { type Snapshot, type SnapshotSubject, writeSnapshot } from '../watch/snapshot.js';
import type { WatchStatus } from '../watch/watch-types.js';
import type { ListMember, ListOptions, ListWatch, ListWatchEvents, MembersOptions } from './list-types.js';
import { exactMember, memberMap } from './member-map.js';
import { ListSources, type SourcesOwner } from './sources.js';
import type { MemberRow } from './member-row.js';

type StoredMembers<State> = [uri: string, member: ListMember<State>][];

/** `old` if nothing differs. Otherwise frozen, without undefined fields, and with the old state if that is equal. */
function nextMember<State>(member: ListMember<State>, old: ListMember<State> | undefined): ListMember<State> {
  const { status, name, reason } = member;
  const state = isEqual(member.state, old?.state) ? old?.state : member.state;
  if (old && state === old.state && status === old.status && name === old.name && reason === old.reason) return old;
  // The usual member is written out, since a list has thousands and `compact` is slow.
  if (name === undefined && reason === undefined && state !== undefined) return Object.freeze({ status, state });
  return Object.freeze(compact({ name, status, reason, state }));
}

/** Members with no list service go under the account's own name. */
function targetOf(account: EventsHost, options: ListOptions | MembersOptions): string {
  if (options?.uri !== undefined) return account.readTarget(options.uri);
  if (options?.members !== undefined) return account.uri;
  throw invalid("watchList needs members, such as ['101', '102'], or the uri of a list that the server holds.");
}

/** The application's side of a list: one map of members, whichever subscriptions serve them. */
export class ListHandle<State> extends BaseWatch<ListWatchEvents<State>> implements ListWatch<State>, SourcesOwner {
  readonly #members = memberMap<ListMember<State>>((typed) => this.account.readTarget(typed));
  readonly #subject: SnapshotSubject;
  readonly #sources: ListSources<State>;
  readonly #disown: () => void;
  /** Members to look at anew. */
  readonly #dirty = new Set<string>();
  /** Members that have changed, each as the application last heard of it. */
  readonly #unannounced = new Map<string, ListMember<State> | undefined>();
  /** Everything that bears on all members at once. While it stays the same, only dirty ones are looked at. */
  #circumstances: readonly unknown[] = [];
  /** The rate holds back states, but never the news that one cannot be trusted. */
  #hasNewStatus = false;
  #hasHeard = false;

  constructor(account: EventsHost, eventPackage: EventPackage<State, unknown>, options: ListOptions | MembersOptions) {
    super(account, targetOf(account, options), options);
    checkPackage(eventPackage);
    if (options.members !== undefined && !Array.isArray(options.members))
      throw invalid('members must be an array of targets.');
    const members = options.members?.map((member) => account.readTarget(member));
    this.#subject = { kind: 'list', eventPackage, target: this.target };
    this.#sources = new ListSources(account, eventPackage, this.target, members, options, this);
    if (options.uri === undefined) this.#sources.watchOneByOne();
    for (const uri of members ?? []) this.#members.set(uri, Object.freeze({ status: 'connecting' }));
    const snapshot = this.snapshotToResume(options, this.#subject);
    if (snapshot) this.#resume(snapshot);
    this.#disown = account.own({ close: () => this.stop().then(ignore) });
    this.begin(options.signal);
    if (!options.signal?.aborted) this.#sources.start();
    if (members?.length === 0) queueMicrotask(() => this.update());
  }

  get members(): ReadonlyMap<string, ListMember<State>> {
    return this.#members;
  }

  get managementUri(): string | undefined {
    return this.#sources.current?.managementUri;
  }

  get grantedRate(): Rate | undefined {
    return this.#sources.current?.subscriber.forks[0]?.rate;
  }

  get lastConfirmation(): number | undefined {
    const { current, singles } = this.#sources;
    const live = [...singles.watches.values()].filter(({ status }) => status !== 'closed');
    const times = [current?.subscriber.confirmedAt, ...live.map((watch) => watch.lastConfirmation)];
    return times.reduce((oldest, time) => (time === undefined || time > (oldest ?? Infinity) ? oldest : time));
  }

  async ready(options: { signal?: AbortSignal } = {}): Promise<ReadonlyMap<string, ListMember<State>>> {
    await this.until(() => this.#hasHeard, signalOf(options));
    return this.#members;
  }

  add(...targets: string[]): void {
    this.#edit(targets, (wanted, uri) => wanted.add(uri));
  }

  remove(...targets: string[]): void {
    this.#edit(targets, (wanted, uri) => wanted.delete(uri));
  }

  async refresh(): Promise<void> {
    if (this.status === 'closed') throw this.cause ?? new SipError('CLOSED', `The watch of ${this.target} is closed.`);
    await this.#sources.refresh();
  }

  snapshot(): Snapshot {
    const told = [...new Map([...this.#members, ...this.#unannounced])].filter(
      ([, member]) => member,
    ) as StoredMembers<State>;
    const { current } = this.#sources;
    const { state: table, etag } = current?.subscriber.forks[0] ?? current?.subscriber.resumable ?? {};
    // A tag is stored only with the very rows that it stands for.
    const isTold = ([uri, { state }]: StoredMembers<State>[number]): boolean =>
      table?.row(uri) !== undefined && isEqual(table.row(uri)!.state ?? state, state);
    if (!table || etag === undefined || table.isNested || table.size !== told.length || !told.every(isTold)) {
      return writeSnapshot(this.#subject, told, undefined);
    }
    const rows = told.map(([uri, { state }]) => {
      const { name, status, reason } = table.row(uri)!;
      return [uri, compact({ name, status: status === 'unknown' ? 'connecting' : status, reason, state })];
    });
    return writeSnapshot(this.#subject, rows, etag);
  }

  override toJSON(): object {
    return {
      event: this.#subject.eventPackage.name,
      ...super.toJSON(),
      members: countByStatus(this.#members.values()),
    };
  }

  memberChanged(uri: string): void {
    this.#dirty.add(uri);
    this.update();
  }

  knownUris(): Iterable<string> {
    return this.#members.keys();
  }

  update(): void {
    if (this.status === 'closed') return;
    const { current, next, singles, wanted } = this.#sources;
    // Once a list that can be edited has worked, its members' endings are theirs alone.
    const ofSingles = singles.status === 'closed' && wanted && this.#hasHeard ? 'active' : singles.status;
    const isClosed = this.#sources.isClosed || this.account.isClosed;
    const given = isClosed ? 'closed' : (current?.subscriber.status ?? ofSingles);
    const status = given === 'connecting' && this.#hasHeard ? 'recovering' : given;
    const known = isClosed ? undefined : current ? current.subscriber.cause : singles.cause;
    const cause = known ?? (status === 'recovering' ? this.#resubscribing() : undefined);
    const subscriptions = [current, next];
    const circumstances = [
      status === 'closed',
      this.paused,
      singles.watches.size,
      ...subscriptions.flatMap((subscription) => [subscription, subscription?.table, subscription?.subscriber.status]),
    ];
    const concernsAll = circumstances.some((item, index) => item !== this.#circumstances[index]);
    this.#circumstances = circumstances;
    this.#reviewAndEmpty(this.#dirty, status);
    if (concernsAll) this.#reviewAll(status);
    this.#reviewAndEmpty(current?.table?.changed, status);
    this.#reviewAndEmpty(next?.table?.changed, status);
    this.#hasHeard ||= !this.paused && status === 'active' && singles.allAnswered;
    this.show(status, cause, this.#unannounced.size > 0, this.#hasNewStatus);
    if (status === 'closed') void this.stop();
  }

  protected announce(): void {
    this.#hasNewStatus = false;
    for (const [uri, previous] of this.#unannounced) {
      const member = exactMember(this.#members, uri);
      this.#unannounced.delete(uri);
      if (member?.state !== undefined && !isEqual(member.state, previous?.state))
        this.emit('change', uri, member.state, previous?.state);
      const differs =
        member?.status !== previous?.status || member?.name !== previous?.name || member?.reason !== previous?.reason;
      if (differs) this.emit('member', uri, exactMember(this.#members, uri));
    }
  }

  protected sendPaused(paused: boolean): Promise<unknown> {
    return this.#sources.setPaused(paused);
  }

  protected sendRate(rate: RateOptions | undefined): Promise<unknown> {
    return this.#sources.setRate(rate);
  }

  protected stop(): Promise<unknown> {
    const closing = this.#sources.close();
    this.#disown();
    this.update();
    return closing;
  }

  protected override knownEvents(): readonly (keyof ListWatchEvents<State>)[] {
    return [...super.knownEvents(), 'member'];
  }

  #resubscribing(): SipError {
    return this.cause ?? new SipError('OUT_OF_SYNC', `The members of ${this.target} are being subscribed to afresh.`);
  }

  #edit(targets: string[], change: (wanted: Set<string>, uri: string) => unknown): void {
    const { wanted } = this.#sources;
    if (!wanted)
      throw invalid(`The server holds the list ${this.target}. Only a list that was given members can be edited here.`);
    if (this.status === 'closed') throw new SipError('CLOSED', `The watch of ${this.target} is closed.`);
    for (const uri of targets.map((target) => this.account.readTarget(target))) {
      change(wanted, uri);
      this.#dirty.add(uri);
    }
    this.#sources.replan();
    this.update();
  }

  #reviewAll(listStatus: WatchStatus): void {
    const { current, singles, wanted } = this.#sources;
    for (const uri of this.#members.keys()) this.#review(uri, listStatus);
    for (const uris of [wanted, singles.watches.keys(), current?.table?.uris()])
      for (const uri of uris ?? []) if (!exactMember(this.#members, uri)) this.#review(uri, listStatus);
    current?.table?.changed.clear();
  }

  #reviewAndEmpty(uris: Set<string> | undefined, listStatus: WatchStatus): void {
    if (!uris?.size) return;
    for (const uri of uris) this.#review(uri, listStatus);
    uris.clear();
  }

  #review(uri: string, listStatus: WatchStatus): void {
    const old = exactMember(this.#members, uri);
    const member = this.#view(uri, old, listStatus);
    const next = member && nextMember(member, old);
    if (next === old) return;
    if (!this.#unannounced.has(uri)) this.#unannounced.set(uri, old);
    this.#hasNewStatus ||= next?.status !== old?.status;
    if (next) this.#members.set(uri, next);
    else this.#members.delete(uri);
  }

  /** A member as it should be now, or undefined if it is none. */
  #view(uri: string, old: ListMember<State> | undefined, listStatus: WatchStatus): ListMember<State> | undefined {
    const { current, next, singles, wanted } = this.#sources;
    if (wanted && !wanted.has(uri)) return undefined;
    if (listStatus === 'closed') return old && { ...old, status: 'closed' };
    if (this.paused) return old || wanted ? { ...old, status: 'paused' } : undefined;
    const single = singles.watches.get(uri);
    const doubtful = old?.state === undefined || !this.#hasHeard ? 'connecting' : 'recovering';
    if (single) {
      const status = single.status === 'connecting' ? doubtful : single.status;
      const reason =
        status === 'closed'
          ? (single.cause?.reason ?? (single.cause?.code === 'FORBIDDEN' ? 'rejected' : single.cause && 'noresource'))
          : undefined;
      return { name: old?.name, status, reason, state: single.state ?? old?.state };
    }
    const currentRow = current?.table?.row(uri);
    const subscription = currentRow ? current : next;
    const row = currentRow ?? next?.table?.row(uri);
    if (!row)
      return wanted || (old && current && !current.table)
        ? { name: old?.name, status: doubtful, state: old?.state }
        : undefined;
    const isTrusted = row.status !== 'unknown' && subscription!.subscriber.status === 'active';
    return {
      name: row.name,
      status: isTrusted ? row.status : doubtful,
      reason: isTrusted ? row.reason : undefined,
      state: row.state ?? old?.state,
    };
  }

  #resume({ state, etag }: Snapshot): void {
    const stored = deepFreeze(state) as StoredMembers<State>;
    const { current, wanted } = this.#sources;
    const kept = stored.filter(([uri]) => wanted?.has(uri) ?? true);
    for (const [uri, { name, state: last }] of kept)
      this.#members.set(uri, Object.freeze(compact({ status: 'connecting' as const, name, state: last })));
    if (!current || etag === undefined || kept.length !== stored.length || kept.length !== this.#members.size) return;
    const table = current.newTable();
    for (const [uri, member] of kept) {
      const status: MemberRow<State>['status'] =
        member.status === 'active' || member.status === 'pending' || member.status === 'closed'
          ? member.status
          : 'unknown';
      table.restore(uri, { name: member.name, status, reason: member.reason, state: member.state });
    }
    current.subscriber.resumeFrom({ etag, state: table });
  }
}
