import { anyUri, writeXml, type XmlNode } from '../bodies/xml-writer.js';
import type { NotifyContent, NotifySource } from './notify-source.js';
import type { Resource, Viewer } from './resource.js';
import { RowTable } from './row-table.js';
import type { EndReason, ServedState } from './served-subscription.js';

const WATCHER_INFO = 'application/watcherinfo+xml';

/** One subscription, as RFC 3858 §3 describes it. */
export interface WatcherRow {
  readonly id: string;
  readonly uri: string;
  readonly displayName: string | undefined;
  readonly status: ServedState;
  readonly event: 'subscribe' | 'approved' | EndReason;
}

function watcherNode({ id, uri, displayName, status, event }: WatcherRow): XmlNode {
  return { name: 'watcher', attributes: { id, status, event, 'display-name': displayName }, text: anyUri(uri) };
}

/** The `winfo` template of another package (RFC 3857), which only the owner may watch. */
export class WatcherInfo implements Resource<WatcherRow> {
  readonly event: string;
  readonly contentTypes = [WATCHER_INFO];
  readonly defaultExpiresSeconds = 3600;
  /** RFC 3857 §4.10. */
  readonly minIntervalSeconds = 5;
  readonly isForOwnerOnly = true;
  readonly #list: { readonly resource: string; readonly package: string };
  readonly #table = new RowTable<WatcherRow>();

  constructor(event: string, target: string) {
    this.event = `${event}.winfo`;
    this.#list = { resource: anyUri(target), package: event };
  }

  update(row: WatcherRow): void {
    if (row.status === 'terminated') this.#table.change([], [row]);
    else this.#table.change([row], []);
  }

  sourceFor(viewer: Viewer): NotifySource | undefined {
    if (viewer.blockedAt !== undefined) return undefined;
    return this.#table.source('', (rows, isFull) => this.#write(rows, isFull, viewer.nextVersion()));
  }

  async #write(rows: readonly WatcherRow[], isFull: boolean, version: number): Promise<NotifyContent> {
    const xmlns = 'urn:ietf:params:xml:ns:watcherinfo';
    const xml = await writeXml({
      name: 'watcherinfo',
      attributes: { xmlns, version: String(version), state: isFull ? 'full' : 'partial' },
      children: [{ name: 'watcher-list', attributes: this.#list, children: rows.map(watcherNode) }],
    });
    return { contentType: WATCHER_INFO, bytes: Buffer.from(xml) };
  }
}
