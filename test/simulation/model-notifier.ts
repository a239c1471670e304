import type { HeaderValues, Seen } from '../support/peer.js';
import { type Instance, rlmi } from '../support/rlmi.js';
import type { ModelServer } from './model-server.js';
import type { Way } from './model-transport.js';
import { chance } from './traits.js';
import { liveSources, type Resource, type Source } from './truth.js';

export interface ModelDialog {
  key: string;
  subscribe: Seen;
  resource: Resource;
  source: Source;
  /** For a list. */
  members?: Resource[];
  /** Undefined for a GRUU, which routes by the binding. */
  way?: Way;
  expiresAt: number;
  renewedAt: number;
  remoteCseq: number;
  cseq: number;
  version: number;
  /** For each source, the revision last sent and the next version number. */
  sent: Map<Source, { revision: number; version: number }>;
  quiet: boolean;
  intervalMs: number;
  notifiedAt: number;
  isDue: boolean;
  /** Refreshes get 200, and no NOTIFY is sent. */
  isMute: boolean;
  isFrozen: boolean;
  /** It was made of a refresh, and From has its tag twice until the next one. */
  hasTwoTags: boolean;
}

export type Mood = 'fair' | 'fails' | 'ends' | 'forgets' | 'garbles';

/** The subscriptions of the model server (RFC 6665, 4662, 5367, 5839, 6446). */
export class ModelNotifier {
  readonly resources = new Map<string, Resource>();
  readonly dialogs = new Map<string, ModelDialog>();
  /** The Call-ID that the subscriber began last, for each resource. */
  readonly newest = new Map<Resource, string>();
  /** By Call-ID. Over UDP, a SUBSCRIBE that the subscriber has given up can arrive after its successor. */
  readonly sentOrder = new Map<string, number>();
  /** By Call-ID: the sources of which the subscriber has answered a NOTIFY. It cannot know of any other. */
  readonly known = new Map<string, Set<Source>>();
  /** By tag: every dialog that there has been, for a server that adopts lost ones. */
  readonly past = new Map<string, ModelDialog>();
  mood: Mood = 'fair';
  /** Hears that the subscriber has answered a NOTIFY, first sent at `sentAt`, that told of these revisions. */
  onDelivered?: (dialog: ModelDialog, revisions: Map<Source, number>, sentAt: number) => void;
  /** Hears that the subscriber has answered a final NOTIFY. */
  onEnded?: (dialog: ModelDialog) => void;
  #tags = 0;

  constructor(readonly server: ModelServer) {}

  subscribe(request: Seen) {
    const { traits } = this.server;
    if (this.mood === 'fails') return request.reply(500);
    if (traits.rate === 'refuses' && request.header('Event')!.includes(';')) return request.reply(489);
    if (request.toTag) return this.#refresh(request);
    const resource = this.resources.get(request.uri)!;
    if (resource.members && !traits.lists) return request.reply(request.body ? 420 : 404);
    const listed = request.body
      ? resource.members!.filter(({ uri }) => request.body.includes(`"${uri}"`))
      : resource.members?.slice();
    const dialogs = liveSources(resource).map((source) => this.#open(request, resource, source, listed));
    const order = (callId = '') => this.sentOrder.get(callId) ?? NaN;
    if (!(order(request.callId) < order(this.newest.get(resource)))) this.newest.set(resource, request.callId);
    request.reply(
      200,
      { Expires: this.server.grant(request), Contact: `<sip:${this.server.address}:5060>` },
      { tag: dialogs[0].key },
    );
    for (const dialog of dialogs) {
      if (this.mood === 'ends') this.terminate(dialog, 'deactivated');
      else this.#notify(dialog, true, this.#matches(dialog, request));
    }
  }

  /** A source has changed, has come or has gone. */
  changed(resource: Resource) {
    if (!this.server.isUp || resource.isPending) return;
    for (const dialog of this.#live()) {
      if (dialog.resource !== resource && !dialog.members?.includes(resource)) continue;
      if (dialog.quiet || dialog.isDue) continue;
      const waitMs = dialog.notifiedAt + dialog.intervalMs - this.server.world.now;
      dialog.isDue = waitMs > 0;
      if (waitMs <= 0) this.#notify(dialog, false);
      else
        this.server.world.after(
          waitMs,
          () => dialog.isDue && !dialog.quiet && this.dialogs.has(dialog.key) && this.#notify(dialog, false),
        );
    }
  }

  setPending(resource: Resource, isPending: boolean) {
    resource.isPending = isPending;
    for (const dialog of this.#live()) if (dialog.resource === resource) this.#notify(dialog, true);
  }

  /** Takes a member out of a list that the server holds. */
  removeMember(list: Resource, member: Resource) {
    const { freezesLists } = this.server.traits;
    list.members = list.members!.filter((other) => other !== member);
    for (const dialog of this.#live().filter(({ resource }) => resource === list)) {
      dialog.members = dialog.members!.filter((other) => other !== member);
      const ended = [{ state: 'terminated', reason: freezesLists ? undefined : 'noresource' }];
      const { type, body } = rlmi(dialog.version++, false, { [member.uri]: ended });
      if (!dialog.quiet) this.#send(dialog, { 'Subscription-State': 'active', 'Content-Type': type }, body);
      dialog.isFrozen = freezesLists;
    }
  }

  /** A new source joins the subscriptions that there are. */
  join(resource: Resource, source: Source) {
    const others = new Map(
      this.#live()
        .filter((dialog) => dialog.resource === resource)
        .map((dialog) => [dialog.subscribe.callId, dialog]),
    );
    for (const { subscribe, way, expiresAt, renewedAt } of others.values()) {
      this.#notify(
        Object.assign(this.#open(subscribe, resource, source), { way, expiresAt, renewedAt, quiet: false }),
        true,
      );
    }
  }

  terminate(dialog: ModelDialog, reason: string) {
    this.dialogs.delete(dialog.key);
    this.#send(dialog, { 'Subscription-State': `terminated;reason=${reason}` }, '', () => this.onEnded?.(dialog));
  }

  #live() {
    for (const dialog of this.dialogs.values())
      if (dialog.expiresAt <= this.server.world.now) this.terminate(dialog, 'timeout');
    return [...this.dialogs.values()];
  }

  #open(subscribe: Seen, resource: Resource, source: Source, members?: Resource[], key = `t${++this.#tags}`) {
    const dialog = {
      key,
      subscribe,
      resource,
      source,
      members,
      cseq: 0,
      version: 0,
      sent: new Map(),
    } as ModelDialog;
    this.#renew(dialog, subscribe);
    this.dialogs.set(key, dialog);
    this.past.set(key, dialog);
    return dialog;
  }

  #renew(dialog: ModelDialog, request: Seen) {
    const { traits, world, transport } = this.server;
    const rate =
      traits.rate === 'grants' ? Number(/max-rate=([\d.]+)/.exec(request.header('Event')!)?.[1] ?? Infinity) : Infinity;
    dialog.way = request.contact!.includes(';gr') ? undefined : transport.wayTo(request);
    dialog.isMute =
      (traits.silentOn === 'gruu' && !dialog.way) ||
      (traits.silentOn === 'parameters' && request.header('Event')!.includes(';'));
    dialog.remoteCseq = request.cseq;
    dialog.renewedAt = world.now;
    dialog.expiresAt = world.now + 1000 * this.server.grant(request);
    dialog.intervalMs = 1000 / rate;
    dialog.quiet = traits.etags && request.header('Suppress-If-Match') === '*';
  }

  #refresh(request: Seen) {
    this.#live();
    const held = this.dialogs.get(request.toTag!);
    const dialog = held ?? this.#adopt(request);
    if (!dialog || this.mood === 'forgets') return request.reply(481);
    if (request.cseq <= dialog.remoteCseq) return request.reply(500);
    this.#renew(dialog, request);
    dialog.hasTwoTags = !held && this.server.traits.lostDialogs === 'adopts with two tags';
    const seconds = this.server.grant(request);
    const suppressed = held !== undefined && !held.isFrozen && this.#matches(dialog, request);
    request.reply(suppressed ? 204 : 200, { Expires: seconds });
    if (seconds === 0 && suppressed) this.dialogs.delete(dialog.key);
    else if (seconds === 0) this.terminate(dialog, 'timeout');
    else if (!suppressed) this.#notify(dialog, true);
  }

  /** Takes the refresh of a lost dialog for a new subscription. Its versions start again, and its CSeq goes on. */
  #adopt(request: Seen) {
    const lost = this.past.get(request.toTag!);
    if (!lost || lost.source.isGone || this.server.traits.lostDialogs === 'refuses') return undefined;
    const members = lost.members?.filter((member) => lost.resource.members!.includes(member));
    const dialog = this.#open(lost.subscribe, lost.resource, lost.source, members, lost.key);
    return Object.assign(dialog, { cseq: lost.cseq + 1000, remoteCseq: 0 });
  }

  #sources(dialog: ModelDialog) {
    return dialog.members?.map(({ sources }) => sources[0]) ?? [dialog.source];
  }

  #etag(dialog: ModelDialog) {
    return this.#sources(dialog)
      .map(({ id, revision }) => `${id}.${revision}`)
      .join('-');
  }

  #matches(dialog: ModelDialog, request: Seen) {
    if (dialog.resource.isPending) return false;
    return this.server.traits.etags && ['*', this.#etag(dialog)].includes(request.header('Suppress-If-Match')!);
  }

  #notify(dialog: ModelDialog, full: boolean, suppressed = false) {
    const { traits, world } = this.server;
    const { format } = dialog.resource;
    const type = format.eventPackage.accept[0];
    if (dialog.resource.isPending) return this.#send(dialog, { 'Subscription-State': 'pending' }, '');
    const isNews = (source: Source) => full || source.revision > (dialog.sent.get(source)?.revision ?? -1);
    const write = (source: Source) => {
      const last = dialog.sent.get(source);
      const partial = !full && traits.partials && format.items > 1 && last !== undefined;
      const skips = partial && dialog.members && traits.skipsMemberVersions && chance(world, 0.3);
      const version = (last?.version ?? 0) + (skips ? 1 : 0);
      const since = skips ? source.revision - 1 : (last?.revision ?? Infinity);
      dialog.sent.set(source, { revision: source.revision, version: version + 1 });
      return format.render(source.tokens(partial ? since : -1), version, partial, source.endedIds(since));
    };
    const instances = (source: Source): Instance[] => [{ part: { type, body: write(source) } }];
    dialog.isDue = false;
    if (!this.#sources(dialog).some(isNews)) return;
    dialog.notifiedAt = world.now;
    const members = dialog.members?.filter(({ sources }) => isNews(sources[0]));
    const content = members
      ? rlmi(
          dialog.version++,
          full,
          Object.fromEntries(members.map(({ uri, sources }) => [uri, instances(sources[0])])),
        )
      : { type, body: write(dialog.source) };
    const rate = dialog.intervalMs > 0 ? `;max-rate=${(1000 / dialog.intervalMs).toFixed(10)}` : '';
    const headers = {
      'Subscription-State': `active;expires=${Math.floor((dialog.expiresAt - world.now) / 1000)}${rate}`,
      'SIP-ETag': traits.etags ? this.#etag(dialog) : undefined,
      'Content-Type': suppressed ? undefined : content.type,
      Require: members && 'eventlist',
    };
    const revisions = new Map(this.#sources(dialog).map((source) => [source, source.revision]));
    const [sentAt, garbled] = [world.now, this.mood === 'garbles'];
    this.#send(
      dialog,
      headers,
      suppressed ? '' : garbled ? '<garbage' : content.body,
      () => garbled || this.onDelivered?.(dialog, revisions, sentAt),
    );
  }

  #send(dialog: ModelDialog, headers: HeaderValues, body: string, onDelivered?: () => void) {
    const { subscribe } = dialog;
    const way = dialog.way ?? this.server.liveBinding?.way;
    if (dialog.isMute || dialog.isFrozen || !this.server.isUp) return;
    const all = {
      From: subscribe.header('To') + `;tag=${dialog.key}`.repeat(dialog.hasTwoTags ? 2 : 1),
      To: subscribe.header('From'),
      'Call-ID': subscribe.callId,
      CSeq: `${++dialog.cseq} NOTIFY`,
      Contact: `<sip:${this.server.address}:5060>`,
      Event: dialog.resource.format.eventPackage.name,
      ...headers,
    };
    // As deployed notifiers do, it ends the subscription without a word when a NOTIFY fails.
    const drop = () => void (this.dialogs.get(dialog.key) === dialog && this.dialogs.delete(dialog.key));
    if (!way) return this.server.traits.keepsSubscriptions ? undefined : drop();
    this.server.transport.request(way, `NOTIFY ${subscribe.contact} SIP/2.0`, all, body, (status) => {
      if (status !== 200) return drop();
      this.known.set(subscribe.callId, (this.known.get(subscribe.callId) ?? new Set()).add(dialog.source));
      onDelivered?.();
    });
  }
}
