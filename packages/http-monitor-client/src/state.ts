import { compact, isEqual } from '@sipwatch/ua-core/internal';

/** What is known of an HTTP resource. Without `status` the notifier knows nothing of it (RFC 5989 §4.7). */
export interface ResourceState {
  /** What HEAD would get: 2xx, 3xx if it has moved, or 4xx if it is gone. */
  readonly status?: number;
  /** As given, with any quotes and `W/`. */
  readonly etag?: string;
  readonly contentMd5?: string;
  readonly lastModified?: string;
  readonly contentLocation?: string;
  /** Where it has moved to, as given. */
  readonly location?: string;
  /** By lower-case name. Lines with one name are joined by commas. Cookies are left out. */
  readonly headers: Readonly<Record<string, string>>;
  /** The content, if it came in the NOTIFY. Its bytes are `Buffer.from(body, bodyEncoding)`. */
  readonly body?: string;
  /** `base64` unless the content is valid UTF-8. */
  readonly bodyEncoding?: 'utf8' | 'base64';
}

/** These belong to a session, and must not end up in a snapshot. */
export const SECRET_HEADERS = ['set-cookie', 'authentication-info'];

export function toState(status: number, lines: Iterable<readonly [name: string, value: string]>): ResourceState {
  const headers = new Map<string, string>();
  for (const [name, value] of lines) headers.set(name, headers.has(name) ? `${headers.get(name)}, ${value}` : value);
  for (const name of SECRET_HEADERS) headers.delete(name);
  const given = (name: string): string | undefined => headers.get(name) || undefined;
  return compact({
    status,
    etag: given('etag'),
    contentMd5: given('content-md5'),
    lastModified: given('last-modified'),
    contentLocation: given('content-location'),
    location: given('location'),
    headers: Object.fromEntries(headers),
  });
}

export function isPresent({ status = 0 }: ResourceState): boolean {
  return status >= 200 && status < 300;
}

/** Other 4xx, such as 403 and 429, say nothing of whether the resource exists. */
export function isDeleted({ status }: ResourceState): boolean {
  return status === 404 || status === 410;
}

export function isMoved({ status = 0 }: ResourceState): boolean {
  return status >= 300 && status < 400 && status !== 304;
}

export function isMovedForGood({ status }: ResourceState): boolean {
  return status === 301 || status === 308;
}

export function hasValidator({ etag, contentMd5, lastModified }: ResourceState): boolean {
  return (etag ?? contentMd5 ?? lastModified) !== undefined;
}

/** The weak comparison of RFC 9110 §8.8.3.2. RFC 5989's own examples leave the quotes off. */
function bareEtag(etag: string): string {
  return etag.replace(/^W\//, '').replace(/^"|"$/g, '');
}

/** RFC 1864 has base64, and RFC 5989's examples have hex. */
function bareMd5(digest: string): string {
  return /^[\da-f]{32}$/i.test(digest) ? Buffer.from(digest, 'hex').toString('base64') : digest;
}

function bareDate(date: string): number | string {
  return Date.parse(date) || date;
}

function agree(a: string | undefined, b: string | undefined, bare: (text: string) => unknown): boolean | undefined {
  return a === undefined || b === undefined ? undefined : bare(a) === bare(b);
}

/** What ETag and Content-MD5 alone say to {@link isSameVersion}. */
export function isSameContent(a: ResourceState, b: ResourceState): boolean | undefined {
  const md5 = agree(a.contentMd5, b.contentMd5, bareMd5);
  return md5 === false ? false : (agree(a.etag, b.etag, bareEtag) ?? md5);
}

/** Whether two states stand for the same version of the content. Undefined if they share nothing to tell by. */
export function isSameVersion(a: ResourceState, b: ResourceState): boolean | undefined {
  if (!isPresent(a) || !isPresent(b)) return a.status === b.status && a.location === b.location;
  // A date has only whole seconds, and moves when a file is merely touched, so it comes last.
  return isSameContent(a, b) ?? agree(a.lastModified, b.lastModified, bareDate);
}

/** Whether two states from one source say the same, whenever they were written. */
export function readsTheSame(a: ResourceState, b: ResourceState): boolean {
  const timeless = (state: ResourceState): unknown => ({
    ...state,
    headers: { ...state.headers, date: '', age: '', expires: '' },
  });
  return isEqual(timeless(a), timeless(b));
}
