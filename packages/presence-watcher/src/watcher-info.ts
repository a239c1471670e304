import type { Body, EventPackage, XmlElement } from '@sipwatch/ua-core';
import { compact, excerpt, keptText, malformed, SipError } from '@sipwatch/ua-core/internal';
import { integer } from './elements.js';

const NAMESPACE = 'urn:ietf:params:xml:ns:watcherinfo';
/** Partial documents must not be able to grow the table for ever. */
const MAX_WATCHERS = 100_000;

/** One subscription to a resource (RFC 3858 §3). */
export interface Watcher {
  readonly id: string;
  readonly uri: string;
  /** `pending` and `waiting` want a decision; `active` is being told. In `ended`, `terminated`. */
  readonly status: string;
  /** What led to `status`, such as `subscribe`, `approved`, `rejected` or `timeout`. */
  readonly event?: string;
  /** Whom it watches, and with which event package. */
  readonly resource: string;
  readonly package?: string;
  readonly displayName?: string;
  /** Of `displayName`. */
  readonly language?: string;
  /** Both as of the last report. */
  readonly expiresSeconds?: number;
  readonly subscribedSeconds?: number;
}

/** Who watches a resource, or has asked to. */
export interface WatcherInfoState {
  /** Live ones only. */
  readonly watchers: readonly Watcher[];
}

/** Unlike the state, a document also lists the subscriptions that have just ended. */
export interface WatcherInfo {
  readonly number: number;
  readonly partial: boolean;
  readonly watchers: readonly Watcher[];
}

function readWatcher(element: XmlElement, list: Pick<Watcher, 'resource' | 'package'>): Watcher {
  const uri = keptText(element.text) ?? '';
  const status = keptText(element.attribute('status')?.toLowerCase());
  if (!status) throw malformed(`The watcher ${excerpt(uri)} has no status.`);
  return compact({
    id: keptText(element.attribute('id')) ?? uri,
    uri,
    status,
    event: keptText(element.attribute('event')?.toLowerCase()),
    ...list,
    displayName: keptText(element.attribute('display-name')),
    language: keptText(element.attribute('lang')),
    expiresSeconds: integer(element.attribute('expiration')),
    subscribedSeconds: integer(element.attribute('duration-subscribed')),
  });
}

function parse(body: Body): WatcherInfo {
  const root = body.xml();
  if (root.name !== 'watcherinfo') throw malformed(`The root element is ${excerpt(root.name)}, not watcherinfo.`);
  const watchers = root.childrenNamed('watcher-list', NAMESPACE).flatMap((element) => {
    const list = {
      resource: keptText(element.attribute('resource')) ?? '',
      package: keptText(element.attribute('package')),
    };
    return element.childrenNamed('watcher', NAMESPACE).map((watcher) => readWatcher(watcher, list));
  });
  const partial = root.attribute('state')?.trim().toLowerCase() === 'partial';
  return { number: integer(root.attribute('version')) ?? NaN, partial, watchers };
}

/** RFC 3858 §4, with its tables as one. */
function reduce(previous: WatcherInfoState | undefined, document: WatcherInfo): WatcherInfoState {
  const tables = new Map<string, Map<string, Watcher>>();
  for (const watcher of document.partial ? [...previous!.watchers, ...document.watchers] : document.watchers) {
    const table = tables.get(watcher.resource) ?? new Map<string, Watcher>();
    tables.set(watcher.resource, table);
    if (watcher.status === 'terminated') table.delete(watcher.id);
    else table.set(watcher.id, watcher);
  }
  const watchers = [...tables.values()].flatMap((table) => [...table.values()]);
  if (watchers.length > MAX_WATCHERS) throw new SipError('LIMIT_EXCEEDED', `There are over ${MAX_WATCHERS} watchers.`);
  return { watchers };
}

/** The `presence.winfo` event package (RFC 3857), for `fetchState`. */
export const watcherInfoPackage: EventPackage<WatcherInfoState, WatcherInfo> = {
  name: 'presence.winfo',
  accept: ['application/watcherinfo+xml'],
  defaultExpiresSeconds: 3600,
  // RFC 3857 §4.9: each notifier knows only of the subscriptions that it holds.
  forks: 'merge',
  empty: { watchers: [] },
  parse,
  reduce,
  merge: (states) => ({ watchers: states.flatMap(({ watchers }) => watchers) }),
  version: (document) => document,
};
