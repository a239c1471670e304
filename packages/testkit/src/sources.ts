import { createHash, randomUUID } from 'node:crypto';
import { findHeadEnd, type NotifyContent, type NotifySource, writeXml, type XmlNode } from '@sipwatch/ua-core/internal';
import type { ServerSettings } from './settings.js';
import { type StoredContent, listKey, stateKey, type Store } from './store.js';

/** What a SUBSCRIBE asks about. */
export interface Topic {
  readonly settings: ServerSettings;
  readonly store: Store;
  readonly event: string;
  /** The Event parameter `body=true`. */
  readonly wantsBody: boolean;
}

function keyOf({ settings, event }: Topic, uri: string): string {
  return stateKey(event, settings.keyOf(uri));
}

/** RFC 5989 §4.2: an HTTP message's own body goes only to those who ask for it. */
function contentOf(topic: Topic, uri: string): StoredContent | undefined {
  const content = topic.store.get(keyOf(topic, uri));
  if (!content || topic.event !== 'http-monitor' || topic.wantsBody) return content;
  const end = findHeadEnd(content.body, 0);
  return end < 0 ? content : { ...content, body: content.body.subarray(0, end) };
}

function tag({ settings, store, wantsBody }: Topic, revision: number, more = ''): string | undefined {
  return settings.has('conditional') ? `${store.id}.${revision}${wantsBody ? '.body' : ''}${more}` : undefined;
}

export function singleSource(topic: Topic, uri: string): NotifySource {
  const key = keyOf(topic, uri);
  return {
    get etag() {
      return tag(topic, topic.store.revision(key));
    },
    listen: (onChange) => topic.store.listen(key, onChange),
    take: async () => {
      const content = contentOf(topic, uri);
      return content && { contentType: content.contentType, bytes: content.body };
    },
  };
}

/** RFC 4662 §5: the RLMI, and a part for each member that has state. */
async function writeList(
  list: { uri: string; version: number; isFull: boolean },
  members: readonly (readonly [uri: string, content: StoredContent | undefined])[],
): Promise<NotifyContent> {
  const boundary = randomUUID();
  const cid = (name: number | string): string => `${name}.${boundary}@testkit.invalid`;
  const resources = members.map(([uri, content], index): XmlNode => {
    const attributes = { id: 'only', state: 'active', cid: content && cid(index) };
    return { name: 'resource', attributes: { uri }, children: [{ name: 'instance', attributes }] };
  });
  const { uri, version, isFull } = list;
  const rlmi = await writeXml({
    name: 'list',
    attributes: { xmlns: 'urn:ietf:params:xml:ns:rlmi', uri, version: String(version), fullState: String(isFull) },
    children: resources,
  });
  const part = (name: number | string, { contentType, body }: StoredContent): Buffer[] => [
    Buffer.from(`--${boundary}\r\nContent-ID: <${cid(name)}>\r\nContent-Type: ${contentType}\r\n\r\n`),
    body,
    Buffer.from('\r\n'),
  ];
  return {
    contentType: `multipart/related;type="application/rlmi+xml";start="<${cid('list')}>";boundary="${boundary}"`,
    bytes: Buffer.concat([
      ...part('list', { contentType: 'application/rlmi+xml', body: Buffer.from(rlmi) }),
      ...members.flatMap(([, content], index) => (content ? part(index, content) : [])),
      Buffer.from(`--${boundary}--\r\n`),
    ]),
  };
}

/** A list that the server holds (RFC 4662), or with `recipients` one that came in the SUBSCRIBE (RFC 5367). */
export class ListSource implements NotifySource {
  readonly #topic: Topic;
  readonly #uri: string;
  readonly #recipients: readonly string[] | undefined;
  readonly #changed = new Set<string>();
  #members: readonly string[] = [];
  #membersHash = '';
  #revision = 0;
  #version = 0;
  #needsFull = true;
  #stops: (() => void)[] = [];

  constructor(topic: Topic, uri: string, recipients: readonly string[] | undefined) {
    this.#topic = topic;
    this.#uri = uri;
    this.#recipients = recipients;
  }

  get etag(): string | undefined {
    return tag(this.#topic, this.#revision, `.${this.#membersHash}`);
  }

  listen(onChange: () => void): () => void {
    const { store, settings } = this.#topic;
    const key = listKey(settings.keyOf(this.#uri));
    this.#follow(this.#recipients ?? store.list(key)!, onChange);
    const stop = store.listen(key, () => {
      if (this.#recipients) return;
      this.#follow(store.list(key)!, onChange);
      onChange();
    });
    return () => {
      stop();
      this.#follow([], onChange);
    };
  }

  take(wantsFull: boolean): Promise<NotifyContent> {
    const isFull = wantsFull || this.#needsFull;
    const uris = isFull ? this.#members : [...this.#changed];
    this.#changed.clear();
    this.#needsFull = false;
    const members = uris.map((uri) => [uri, contentOf(this.#topic, uri)] as const);
    return writeList({ uri: this.#uri, version: this.#version++, isFull }, members);
  }

  #follow(members: readonly string[], onChange: () => void): void {
    const { store } = this.#topic;
    for (const stop of this.#stops) stop();
    this.#members = [...new Set(members)];
    this.#membersHash = createHash('sha256').update(members.toSorted().join(' ')).digest('hex').slice(0, 12);
    this.#needsFull = true;
    this.#revision = 0;
    this.#stops = this.#members.map((uri) => {
      const key = keyOf(this.#topic, uri);
      this.#revision = Math.max(this.#revision, store.revision(key));
      return store.listen(key, () => {
        this.#revision = store.revision(key);
        this.#changed.add(uri);
        onChange();
      });
    });
  }
}
