import type { ListWatch, Watch } from '@sipwatch/ua-core';
import { revisionOf, tokensByFork } from './formats.js';
import type { ModelDialog, ModelNotifier } from './model-notifier.js';
import type { Resource, Source } from './truth.js';

/** A part of a watch that claims to be true and is not: a fork's or a member's. */
type Lie = { part: string; shown: string | undefined; truth: string | undefined };

/** Holds one watch against the truth. */
export class Observer {
  /** Whether the application has closed it. */
  isClosed = false;
  /** The members that the application wants, for a list that it gave. */
  wanted?: Set<Resource>;
  /** While a list is edited, two subscriptions serve it, and a NOTIFY may be of the one that is not shown yet. */
  isEdited = false;
  /** When its status last changed, and how often it has. */
  statusAt = 0;
  statusChanges = 0;
  readonly #newest = new Map<string, number>();
  #lies = new Map<string, number>();
  readonly #tokens = new WeakMap<object, Map<number, string>>();

  constructor(
    readonly handle: Watch<unknown> | ListWatch<unknown>,
    readonly resource: Resource,
    readonly notifier: ModelNotifier,
    readonly violated: (what: string) => void,
  ) {
    if ('members' in handle) {
      handle.on('change', (uri, state) => this.#check(notifier.resources.get(uri)!, state));
      handle.on('member', (uri, member) => member || this.#newest.delete(`${uri} 0`));
    } else {
      handle.on('change', (state) => this.#check(resource, state));
    }
    (handle as Watch<unknown>).on('warning', () => {});
    (handle as Watch<unknown>).on('status', (status, cause) => {
      this.statusAt = notifier.server.world.now;
      this.statusChanges++;
      this.#lies.clear();
      // A first SUBSCRIBE that gets 403 within 2 s of a confirmed binding is final, though that was lost meanwhile.
      const { server } = notifier;
      const isJustRegistered = server.world.now - server.bindingListedAt < 2000 + 3000;
      if (cause?.status === 403 && !handle.confirmedAt && isJustRegistered) this.isClosed = true;
      if (status === 'closed' && !this.isClosed) violated(`${resource.uri} closed by itself: ${cause?.message}`);
      if (status === 'recovering' && !cause) violated(`${resource.uri} is recovering with no cause`);
    });
  }

  /** The subscriber has answered a NOTIFY. What has said `active` all along has to show that NOTIFY's state. */
  delivered(dialog: ModelDialog, revisions: Map<Source, number>, sentAt: number) {
    const { handle, resource, notifier } = this;
    if (handle.status !== 'active' || this.statusAt >= sentAt || this.isEdited) return;
    if (notifier.newest.get(resource) !== dialog.subscribe.callId || notifier.dialogs.get(dialog.key) !== dialog)
      return;
    for (const [source, revision] of revisions) {
      const member = dialog.members?.find(({ sources }) => sources[0] === source);
      // A member with a subscription of its own is shown from there.
      if (member && notifier.newest.has(member)) continue;
      const shown = member ? this.#shownOf(member) : this.#shown((handle as Watch<unknown>).state).get(source.id);
      if (shown && revisionOf(shown) < revision)
        this.violated(`${resource.uri} is active with ${shown}, after revision ${revision} was delivered`);
    }
  }

  /** The subscriber has answered the final NOTIFY of a fork that is gone, and must not vouch for its part any longer. */
  ended({ source, subscribe, cseq }: ModelDialog) {
    const { handle, resource, notifier } = this;
    if (
      'members' in handle ||
      handle.status !== 'active' ||
      !source.isGone ||
      notifier.newest.get(resource) !== subscribe.callId
    )
      return;
    if (this.#shown(handle.state).has(source.id))
      this.violated(`${resource.uri} is active with fork ${source.id}, which NOTIFY ${cseq} ended`);
  }

  /** Adds `elapsedMs` to the age of each lie that is still told, and reports one that is older than `boundMs`. */
  age(elapsedMs: number, boundMs: number) {
    const lies = this.handle.status === 'active' && !this.resource.isPending ? this.#findLies() : [];
    const ages = new Map<string, number>();
    for (const { part, shown, truth } of lies) {
      const key = `${part} ${shown}`;
      const ageMs = this.#lies.has(key) ? this.#lies.get(key)! + elapsedMs : 0;
      if (ageMs > boundMs) this.violated(`${part} has been active with ${shown} for ${ageMs} ms, and not ${truth}`);
      else ages.set(key, ageMs);
    }
    this.#lies = ages;
  }

  /** What is wrong with it now, if anything. */
  fault() {
    const { handle, resource } = this;
    if (this.isClosed) return undefined;
    if (handle.status !== 'active') return `${resource.uri} is ${handle.status}`;
    const dark = this.#members().find((member) => this.#shownOf(member) === undefined && !this.#isRefused(member));
    if (dark)
      return `${dark.uri} of ${resource.uri} is ${(handle as ListWatch<unknown>).members.get(dark.uri)?.status}`;
    const [lie] = this.#findLies();
    return lie && `${lie.part} shows ${lie.shown}, and the truth is ${lie.truth}`;
  }

  #isRefused({ uri }: Resource) {
    const { members } = this.handle as ListWatch<unknown>;
    return members.get(uri)?.status === 'closed' && this.notifier.server.refusedAtOnce.has(uri);
  }

  #members() {
    return [...(this.wanted ?? this.resource.members ?? [])];
  }

  #findLies(): Lie[] {
    const { handle, resource, notifier } = this;
    let parts: Lie[];
    if ('members' in handle) {
      parts = [...handle.members.keys()].flatMap((uri) => {
        const member = notifier.resources.get(uri)!;
        const shown = this.#shownOf(member);
        const truth = this.#members().includes(member) ? member.sources[0].state : undefined;
        return shown === undefined ? [] : [{ part: `${uri} of ${resource.uri}`, shown, truth }];
      });
    } else {
      // A fork whose NOTIFYs were all lost is one that no subscriber could know of.
      const known = notifier.known.get(notifier.newest.get(resource) ?? '');
      const shown = this.#shown(handle.state);
      parts = resource.sources
        .filter((source) => shown.has(source.id) || known?.has(source))
        .map(({ id, isGone, state }) => ({
          part: `fork ${id} of ${resource.uri}`,
          shown: shown.get(id),
          truth: isGone ? undefined : state,
        }));
    }
    return parts.filter(({ shown, truth }) => shown !== truth);
  }

  /** What an `active` member shows. */
  #shownOf({ uri }: Resource) {
    const member = (this.handle as ListWatch<unknown>).members.get(uri);
    return member?.status === 'active' ? (this.#shown(member.state).get(0) ?? 'nothing') : undefined;
  }

  #shown(state: unknown) {
    if (!state) return new Map<number, string>();
    if (!this.#tokens.has(state)) this.#tokens.set(state, tokensByFork(state));
    return this.#tokens.get(state)!;
  }

  #check(resource: Resource, state: unknown) {
    const forks = this.#shown(state);
    if (forks.size === 0) this.violated(`${resource.uri} shows an empty state, which it never had`);
    for (const [id, tokens] of forks) {
      const key = `${resource.uri} ${id}`;
      if (!resource.sources[id].history.has(tokens))
        this.violated(`${resource.uri} shows ${tokens}, which it never had`);
      if (revisionOf(tokens) < (this.#newest.get(key) ?? 0))
        this.violated(`${resource.uri} went back to ${tokens} from revision ${this.#newest.get(key)}`);
      this.#newest.set(key, revisionOf(tokens));
    }
  }
}
