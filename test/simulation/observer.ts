import type { ListWatch, Watch } from '@sipwatch/ua-core';
import { revisionOf, tokensByFork } from './formats.js';
import type { ModelDialog, ModelNotifier } from './model-notifier.js';
import type { Resource } from './truth.js';

/** Holds one watch against the truth. */
export class Observer {
  /** Whether the application has closed it. */
  isClosed = false;
  /** The members that the application wants, for a list that it gave. */
  wanted?: Set<Resource>;
  #statusAt = 0;
  readonly #newest = new Map<string, number>();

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
    (handle as Watch<unknown>).on('status', (status, cause) => {
      this.#statusAt = notifier.server.world.now;
      if (status === 'closed' && !this.isClosed) violated(`${resource.uri} closed by itself: ${cause?.message}`);
    });
  }

  /** The subscriber has answered a NOTIFY. If the watch has said `active` all along, it has to show that state. */
  delivered(dialog: ModelDialog, revision: number, sentAt: number) {
    const { handle, resource, notifier } = this;
    if ('members' in handle || handle.status !== 'active' || this.#statusAt >= sentAt) return;
    if (notifier.newest.get(resource) !== dialog.subscribe.callId || !notifier.dialogs.has(dialog.key)) return;
    const shown = tokensByFork(handle.state).get(dialog.source.id);
    if (shown && revisionOf(shown) < revision)
      this.violated(`${resource.uri} is active with ${shown}, after revision ${revision} was delivered`);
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
    if (tokensByFork(handle.state).has(source.id))
      this.violated(`${resource.uri} is active with fork ${source.id}, which NOTIFY ${cseq} ended`);
  }

  /** What is wrong with it now, if anything. */
  fault() {
    const { handle, resource, notifier } = this;
    if (this.isClosed) return undefined;
    if (handle.status !== 'active') return `${resource.uri} is ${handle.status}`;
    if ('members' in handle) {
      const members = [...(this.wanted ?? resource.members!)];
      const wrong = members.find(({ uri, sources }) => {
        const member = handle.members.get(uri);
        return member?.status !== 'active' || tokensByFork(member.state).get(0) !== sources[0].state;
      });
      return wrong || handle.members.size !== members.length
        ? `${resource.uri} shows ${JSON.stringify([...handle.members])}`
        : undefined;
    }
    // A fork whose NOTIFYs were all lost is one that no subscriber could know of.
    const dialogs = [...notifier.dialogs.values()].filter((dialog) => dialog.resource === resource && dialog.isKnown);
    const shown = [...tokensByFork(handle.state).values()].sort().join();
    const callIds = [...new Set(dialogs.map(({ subscribe }) => subscribe.callId))];
    const truths = callIds.map((id) =>
      dialogs
        .filter(({ subscribe }) => subscribe.callId === id)
        .map(({ source }) => source.state)
        .sort()
        .join(),
    );
    return truths.includes(shown)
      ? undefined
      : `${resource.uri} shows ${shown}, and the truth is ${truths.join(' or ') || 'unsubscribed'}`;
  }

  #check(resource: Resource, state: unknown) {
    const forks = tokensByFork(state);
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
