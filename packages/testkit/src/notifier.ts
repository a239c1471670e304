import { randomUUID } from 'node:crypto';
import { excerpt, invalid, isToken, SerialQueue } from '@sipwatch/ua-core/internal';
import {
  type Call,
  dialogDocument,
  mailboxDocument,
  presenceDocument,
  rawDocument,
  resourceDocument,
} from './documents.js';
import type { ServerSettings } from './settings.js';
import { type StoredContent, stateKey, Store } from './store.js';
import type { TestContent, TestMailbox, TestNotifier, TestPresence, TestResource } from './types.js';

/** The test's side of a store. */
export class Notifier implements TestNotifier {
  readonly store = new Store();
  readonly #settings: ServerSettings;
  readonly #lamps = new Map<string, { version: number; call: Call | undefined }>();
  readonly #queue = new SerialQueue();

  constructor(settings: ServerSettings) {
    this.#settings = settings;
  }

  setState(target: string, event: string, content: TestContent | undefined): Promise<void> {
    return this.#set(target, event, () => (content === undefined ? undefined : rawDocument(content)));
  }

  setMailbox(target: string, mailbox: TestMailbox): Promise<void> {
    return this.#set(target, 'message-summary', (uri) => mailboxDocument(uri, mailbox));
  }

  setPresence(target: string, presence: TestPresence): Promise<void> {
    return this.#set(target, 'presence', (uri) => presenceDocument(uri, presence));
  }

  setLamp(target: string, lamp: 'idle' | 'ringing' | 'busy', options: { remote?: string } = {}): Promise<void> {
    return this.#set(target, 'dialog', (uri) => {
      if (!['idle', 'ringing', 'busy'].includes(lamp))
        throw invalid(`The lamp must be 'idle', 'ringing' or 'busy', not ${excerpt(lamp)}.`);
      const user = this.#settings.keyOf(uri);
      const last = this.#lamps.get(user);
      const remote = options.remote === undefined ? undefined : this.#settings.read(options.remote, 'remote party');
      // `busy` answers the call that rings. Another party, or ringing after an answer, is a new call.
      const isSameParty = !remote || remote.uri === last?.call?.remote?.uri;
      const same = isSameParty && (lamp === 'busy' || last?.call?.state === 'early') ? last?.call : undefined;
      const state = lamp === 'busy' ? 'confirmed' : 'early';
      const call: Call | undefined =
        lamp === 'idle' ? undefined : { id: same?.id ?? randomUUID(), state, remote: remote ?? same?.remote };
      const version = last ? last.version + 1 : 0;
      this.#lamps.set(user, { version, call });
      return dialogDocument(uri, version, call);
    });
  }

  setResource(target: string, resource: TestResource): Promise<void> {
    return this.#set(target, 'http-monitor', () => resourceDocument(resource));
  }

  async #set(
    target: string,
    event: string,
    write: (uri: string) => StoredContent | undefined | Promise<StoredContent>,
  ): Promise<void> {
    if (typeof event !== 'string' || !isToken(event)) throw invalid(`${excerpt(event)} is not an event's name.`);
    const { uri } = this.#settings.read(target);
    const key = stateKey(event, this.#settings.keyOf(uri));
    // XML takes a moment to write, and a later call must not overtake it.
    await this.#queue.run(async () => this.store.set(key, this, await write(uri)));
  }
}
