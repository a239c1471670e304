import type { Notifier, ServeOptions, UserAgent } from '@sipwatch/ua-core';
import {
  accountOf,
  fixedSource,
  NotifierHandle,
  type NotifyContent,
  type NotifySource,
  randomToken,
  type Resource,
  type Runtime,
  SERVE_OPTIONS,
  servedTarget,
  type Viewer,
  WholeState,
} from '@sipwatch/ua-core/internal';
import { type OwnPresence, type OwnTuples, readOwnPresence } from './own-presence.js';
import { dated, type DatedPresence, PIDF_TYPE, type Subject, writePidf } from './pidf-writer.js';

/** The presence agent of one address (RFC 3856 §6). */
class PresenceResource implements Resource<OwnPresence | OwnTuples> {
  readonly event = 'presence';
  readonly contentTypes = [PIDF_TYPE];
  readonly defaultExpiresSeconds = 3600;
  /** §6.10. */
  readonly minIntervalSeconds = 5;
  readonly #runtime: Runtime;
  readonly #subject: Subject;
  readonly #whole = new WholeState<DatedPresence | undefined>(undefined);

  constructor(runtime: Runtime, entity: string) {
    this.#runtime = runtime;
    this.#subject = { entity, token: randomToken(runtime) };
  }

  update(presence: OwnPresence | OwnTuples): void {
    this.#whole.set(dated(readOwnPresence(presence), this.#whole.state, this.#runtime.clock.wallTime()));
  }

  sourceFor({ blockedAt, unblockedAt }: Viewer): NotifySource {
    if (unblockedAt !== undefined) return this.#notBefore(Math.floor(unblockedAt) + 1);
    if (blockedAt === undefined)
      return this.#whole.source(
        (presence) => this.#write(presence!),
        () => PIDF_TYPE,
      );
    // §6.6.2: the same document as if we had gone offline.
    const offline = { content: readOwnPresence({ basic: 'closed' }), since: Math.floor(blockedAt) };
    return fixedSource(`blocked ${blockedAt}`, () => this.#write(offline));
  }

  /** The true state, which seems to have begun no earlier than `time`. */
  #notBefore(time: number): NotifySource {
    const source = this.#whole.source((presence) =>
      this.#write({ ...presence!, since: Math.max(presence!.since, time) }),
    );
    return {
      ...source,
      get etag() {
        return `${source.etag} ${time}`;
      },
    };
  }

  async #write(presence: DatedPresence): Promise<NotifyContent> {
    return { contentType: PIDF_TYPE, bytes: Buffer.from(await writePidf(presence, this.#subject)) };
  }
}

/** Lets others watch our presence, with no presence server. Resolves once the registrar knows. */
export async function servePresence(
  ua: UserAgent,
  presence: OwnPresence | OwnTuples,
  options: ServeOptions,
): Promise<Notifier<OwnPresence | OwnTuples>> {
  const account = accountOf(ua);
  account.checkOptions('servePresence', options, SERVE_OPTIONS);
  const resource = new PresenceResource(account.runtime, servedTarget(account, options));
  return new NotifierHandle(account, resource, options).open(presence);
}
