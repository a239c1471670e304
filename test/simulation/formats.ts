import { dialogPackage, watchDialogs } from '@sipwatch/dialog-watcher';
import { httpMonitorPackage } from '@sipwatch/http-monitor-client';
import { mwiPackage, watchMailbox } from '@sipwatch/mwi-client';
import { presencePackage, watcherInfoPackage, watchPresence, watchWatchers } from '@sipwatch/presence-watcher';
import {
  type EventPackage,
  registrationPackage,
  type UserAgent,
  watch,
  type Watch,
  type WatchOptions,
  watchRegistrations,
} from '@sipwatch/ua-core';

/**
 * The truth of one fork of a resource is a few items, each with the revision at which it last changed. A body
 * carries each as a token such as `f0i2r17`, in a place that its package keeps in the state.
 */
export interface Format {
  eventPackage: EventPackage<unknown, never>;
  open(ua: UserAgent, target: string, options: WatchOptions): Watch<unknown>;
  items: number;
  render(tokens: string[], version: number, partial: boolean, endedIds: string[]): string;
}

const idOf = (token: string) => token.split('r')[0];
const head = (version: number, partial: boolean) => `version="${version}" state="${partial ? 'partial' : 'full'}"`;
const each = (tokens: string[], write: (token: string) => string) => tokens.map(write).join('');

export const formats = {
  'message-summary': {
    eventPackage: mwiPackage,
    open: (ua, target, options) => watchMailbox(ua, target, options),
    items: 1,
    render: ([token]) => `Messages-Waiting: yes\r\n${token}-message: ${revisionOf(token)}/0\r\n`,
  },
  dialog: {
    eventPackage: dialogPackage,
    open: watchDialogs,
    items: 3,
    render: (tokens, version, partial, ended) =>
      `<dialog-info xmlns="urn:ietf:params:xml:ns:dialog-info" ${head(version, partial)}>${each(
        tokens,
        (token) =>
          `<dialog id="${idOf(token)}"><state>confirmed</state><remote><identity>sip:${token}@x</identity></remote></dialog>`,
      )}${each(ended, (id) => `<dialog id="${id}"><state>terminated</state></dialog>`)}</dialog-info>`,
  },
  presence: {
    eventPackage: presencePackage,
    open: watchPresence,
    items: 1,
    render: ([token]) =>
      `<presence xmlns="urn:ietf:params:xml:ns:pidf"><tuple id="t"><status><basic>open</basic></status><note>${token}</note></tuple></presence>`,
  },
  reg: {
    eventPackage: registrationPackage,
    open: watchRegistrations,
    items: 3,
    render: (tokens, version, partial, ended) =>
      `<reginfo xmlns="urn:ietf:params:xml:ns:reginfo" ${head(version, partial)}><registration aor="sip:r@x" id="1" state="active">${each(
        tokens,
        (token) => `<contact id="${idOf(token)}" state="active" event="registered"><uri>sip:${token}@x</uri></contact>`,
      )}${each(ended, (id) => `<contact id="${id}" state="terminated" event="expired"><uri>sip:gone@x</uri></contact>`)}</registration></reginfo>`,
  },
  'presence.winfo': {
    eventPackage: watcherInfoPackage,
    open: watchWatchers,
    items: 3,
    render: (tokens, version, partial, ended) =>
      `<watcherinfo xmlns="urn:ietf:params:xml:ns:watcherinfo" ${head(version, partial)}><watcher-list resource="sip:r@x" package="presence">${each(
        tokens,
        (token) => `<watcher id="${idOf(token)}" status="active" event="approved">sip:${token}@x</watcher>`,
      )}${each(ended, (id) => `<watcher id="${id}" status="terminated" event="timeout">sip:gone@x</watcher>`)}</watcher-list></watcherinfo>`,
  },
  'http-monitor': {
    eventPackage: httpMonitorPackage,
    open: (ua, target, options) => watch(ua, httpMonitorPackage, target, options),
    items: 1,
    render: ([token]) => `HTTP/1.1 200 OK\r\nETag: "${token}"\r\nContent-Location: http://x.test/r\r\n\r\n`,
  },
} as unknown as Record<string, Format>;

/** The tokens in a state, as one sorted text for each fork. */
export function tokensByFork(state: unknown) {
  const forks = new Map<number, string[]>();
  for (const token of [...new Set(JSON.stringify(state ?? null).match(/f\d+i\dr\d+/g))].sort()) {
    const fork = parseInt(token.slice(1));
    forks.set(fork, [...(forks.get(fork) ?? []), token]);
  }
  return new Map([...forks].map(([fork, tokens]) => [fork, tokens.join(' ')]));
}

/** The newest revision among tokens. */
export const revisionOf = (tokens: string) =>
  Math.max(...tokens.split(' ').map((token) => Number(token.split('r')[1])));
