import { accountOf, type UserAgent } from '../agent/user-agent.js';
import { checkSeconds, excerpt, invalid, toSipError } from '../base/errors.js';
import { SerialQueue } from '../base/serial-queue.js';
import { deepFreeze, toBuffer } from '../base/values.js';
import type { EventPackage } from '../events/event-package.js';
import { isToken } from '../wire/grammar.js';
import { checkHeader } from '../wire/headers.js';
import type { Notifier, ServeOptions } from './notifier-types.js';
import { NotifierHandle, SERVE_OPTIONS, servedTarget } from './notifier.js';
import type { NotifyContent, NotifySource } from './notify-source.js';
import { fixedSource, type Resource, type Viewer, WholeState } from './resource.js';

/** Any event package that has `format`, as a resource. */
class PackageResource<State, Document> implements Resource<State> {
  readonly event: string;
  readonly contentTypes: readonly string[];
  readonly defaultExpiresSeconds: number;
  readonly minIntervalSeconds: number;
  readonly #package: EventPackage<State, Document>;
  readonly #target: string;
  readonly #whole: WholeState<State>;
  /** `format` may take its time, and a later state must not overtake an earlier one. */
  readonly #updates = new SerialQueue();

  /** Throws INVALID_ARGUMENT. */
  constructor(eventPackage: EventPackage<State, Document>, target: string) {
    const { name, accept, format, defaultExpiresSeconds, minIntervalSeconds = 1 } = eventPackage ?? {};
    if (typeof name !== 'string' || !isToken(name)) throw invalid(`${excerpt(name)} is not the name of an event.`);
    if (typeof format !== 'function')
      throw invalid(
        `The package ${name} has no format function. For sipwatch's own packages, use servePresence, serveMailbox, serveDialogs or serveResource.`,
      );
    if (!Array.isArray(accept) || accept.length === 0) throw invalid(`The package ${name} has no type in accept.`);
    for (const type of accept) checkHeader('Content-Type', type);
    this.event = name;
    this.contentTypes = accept;
    this.defaultExpiresSeconds = Math.floor(checkSeconds('defaultExpiresSeconds', defaultExpiresSeconds, 1) ?? 3600);
    this.minIntervalSeconds = checkSeconds('minIntervalSeconds', minIntervalSeconds, 0)!;
    this.#package = eventPackage;
    this.#target = target;
    this.#whole = new WholeState(eventPackage.empty);
  }

  /** A state that cannot be written is refused here, and not found out by each subscriber. */
  async update(given: State): Promise<void> {
    let state: State;
    try {
      state = deepFreeze(JSON.parse(JSON.stringify(given)) as State);
    } catch (error) {
      throw toSipError(error, 'INVALID_ARGUMENT', 'The state must be plain data that survives JSON');
    }
    await this.#updates.run(async () => {
      await this.#write(state, this.contentTypes[0]!, 0);
      this.#whole.set(state);
    });
  }

  sourceFor(viewer: Viewer): NotifySource {
    const { version, empty } = this.#package;
    const write = (state: State): Promise<NotifyContent> =>
      this.#write(state, viewer.contentType, version ? viewer.nextVersion() : 0);
    if (viewer.blockedAt !== undefined) return fixedSource('blocked', () => write(empty));
    return this.#whole.source(write, version ? undefined : () => viewer.contentType);
  }

  async #write(state: State, contentType: string, version: number): Promise<NotifyContent> {
    try {
      const written = await this.#package.format!(state, { target: this.#target, contentType, version });
      const isBare = typeof written === 'string' || written instanceof Uint8Array;
      const content = isBare ? { contentType, body: written } : written;
      if (typeof content?.body !== 'string' && !(content?.body instanceof Uint8Array))
        throw new Error('it must give a string, bytes, or { contentType, body }.');
      checkHeader('Content-Type', content.contentType);
      return { contentType: content.contentType, bytes: toBuffer(content.body) };
    } catch (error) {
      throw toSipError(error, 'INVALID_ARGUMENT', `The format function of ${this.event} failed`);
    }
  }
}

/**
 * Lets others watch `state`, with any event package that has `format`. Resolves once the registrar knows, and rejects
 * only for a wrong argument or a closed user agent.
 */
export async function serve<State, Document>(
  ua: UserAgent,
  eventPackage: EventPackage<State, Document>,
  state: State,
  options: ServeOptions,
): Promise<Notifier<State>> {
  const account = accountOf(ua);
  account.checkOptions('serve', options, SERVE_OPTIONS);
  const resource = new PackageResource(eventPackage, servedTarget(account, options));
  return new NotifierHandle(account, resource, options).open(state);
}
