import { SipError } from '@sipwatch/ua-core';
import { type Account, formatUri, parseUri } from '@sipwatch/ua-core/internal';
import { bytesToRead, mediaType, toContent } from './content.js';
import { type HttpAnswer, type Place, statusError } from './http-client.js';
import { atomLinks, headerLinks, htmlLinks, type WebLink } from './links.js';
import { describe } from './settings.js';
import { hasValidator, isPresent, type ResourceState } from './state.js';
import type { WatchContext } from './context.js';

/** How much of a document is searched for links. */
const SEARCHED_BYTES = 1024 * 1024;

/** The SIP URIs through which a resource is monitored (RFC 5989 §3). */
export interface MonitorLinks {
  readonly monitor: string;
  readonly group: string | undefined;
}

export interface Discovery {
  /** To a GET, unless HEAD gave `links` and no content is to be kept. */
  readonly answer: HttpAnswer;
  /** Or why there are none that we can use. */
  readonly links: MonitorLinks | SipError;
}

function documentReader({ headers }: ResourceState): ((text: string) => WebLink[]) | undefined {
  const { value } = mediaType(headers);
  if (value === 'text/html' || value === 'application/xhtml+xml')
    return (text) => htmlLinks(text, value !== 'text/html');
  return /^(application|text)\/(atom\+|rss\+)?xml$/.test(value) ? atomLinks : undefined;
}

function documentLinks(answer: HttpAnswer, account: Account): WebLink[] {
  const read = documentReader(answer.state);
  if (!read) return [];
  try {
    const { limits } = account;
    return read(toContent(answer, limits, limits.decompressedBytes).text().slice(0, SEARCHED_BYTES));
  } catch (error) {
    // Content that cannot be unpacked has no links that we could find.
    if (error instanceof SipError) return [];
    throw error;
  }
}

/** The SIP and SIPS URIs of one relation. Links to other protocols are legal, and not ours (§3). */
function sipUris(links: readonly WebLink[], relation: string, account: Account): string[] {
  return links.flatMap(({ rel, uri: text }) => {
    const uri = rel === relation ? parseUri(text) : undefined;
    if (uri?.scheme !== 'sip' && uri?.scheme !== 'sips') return [];
    try {
      return account.readTarget(formatUri({ ...uri, headers: [] }));
    } catch {
      return [];
    }
  });
}

function chooseLinks(
  links: readonly WebLink[],
  url: URL,
  { account, settings }: WatchContext,
): MonitorLinks | SipError {
  const { flow, hop } = account.hop.link;
  const hasTls = flow?.secure ?? hop.secure;
  // §6: what HTTP protects, SIP must protect too.
  const needsTls = url.protocol === 'https:' && !settings.allowInsecure;
  const isSips = (uri: string): boolean => uri.startsWith('sips:');
  const best = (uris: string[]): string | undefined =>
    (hasTls ? uris.find(isSips) : undefined) ?? (needsTls ? undefined : uris.find((uri) => !isSips(uri)));
  const offered = sipUris(links, 'monitor', account);
  const monitor = best(offered);
  if (monitor) return { monitor, group: best(sipUris(links, 'monitor-group', account)) };

  const refuse = (why: string): SipError => new SipError('UNSUPPORTED', `${describe(url)} ${why}`);
  if (offered.length === 0) return refuse('has no monitor link with a SIP URI. Set pollSeconds to poll it instead.');
  if (!offered.some(isSips))
    return refuse('is https, and its monitor link is not sips:. Set allowInsecure to use it, or pollSeconds to poll.');
  return refuse('is monitored over sips:, which needs TLS. Give the user agent a sips: or wss: server.');
}

/** Looks for a resource's links: by HEAD, and then by GET. Rejects if it cannot get the resource. */
export async function discover(place: Place, context: WatchContext, isRetry: boolean): Promise<Discovery> {
  const { http, settings, account } = context;
  // It may have been HEAD itself that the server choked on.
  if (!settings.keepContent && !isRetry) {
    const answer = await http.ask(place, { method: 'HEAD' });
    const links = chooseLinks(headerLinks(answer.links, answer.url), answer.url, context);
    if (isPresent(answer.state) && !(links instanceof SipError)) return { answer, links };
  }
  const wantedBytes = (state: ResourceState): number => {
    const needsAll = settings.keepContent || (settings.pollMs !== undefined && !hasValidator(state));
    return Math.max(
      needsAll ? bytesToRead(state, settings.maxContentBytes) : 0,
      documentReader(state) ? SEARCHED_BYTES : 0,
    );
  };
  const answer = await http.ask(place, { method: 'GET', wantedBytes });
  if (!isPresent(answer.state)) throw statusError(answer);
  const links = [...headerLinks(answer.links, answer.url), ...documentLinks(answer, account)];
  return { answer, links: chooseLinks(links, answer.url, context) };
}
