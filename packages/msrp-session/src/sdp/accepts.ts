import { bareType, excerpt, invalid, SipError } from '@sipwatch/ua-core/internal';

/** What one side takes (RFC 4975 §8.6). */
export interface Accepts {
  readonly types: readonly string[];
  readonly wrappedTypes: readonly string[];
  readonly maxBytes: number | undefined;
}

export const CPIM = 'message/cpim';
const MEDIA_TYPE = /^[\w!#$&^.+-]+\/[\w!#$&^.+-]+$/;

/** Throws unless the application's text makes exactly one Content-Type header and one SDP selector. */
export function checkContentType(contentType: string): string {
  if (typeof contentType === 'string' && /^[ -~]{1,1000}$/.test(contentType) && MEDIA_TYPE.test(bareType(contentType)))
    return contentType.trim();
  throw invalid(`contentType must be a media type such as text/plain, on one line, not ${excerpt(contentType)}.`);
}

export function isMediaType(type: string): boolean {
  return MEDIA_TYPE.test(type);
}

export function checkAcceptList(name: string, types: readonly string[]): string[] {
  const isEntry = (type: unknown): boolean =>
    type === '*' || (typeof type === 'string' && MEDIA_TYPE.test(type.replace(/\/\*$/, '/x')));
  if (!Array.isArray(types) || !types.every(isEntry))
    throw invalid(`${name} must be an array of media types, such as text/plain, image/* or *.`);
  return types.map(bareType);
}

export function readAcceptList(text: string | undefined): string[] {
  return (text ?? '').split(' ').map(bareType).filter(Boolean);
}

export function lists(types: readonly string[], contentType: string): boolean {
  const type = bareType(contentType);
  const family = `${type.split('/', 1)[0]}/*`;
  return types.some((entry) => entry === '*' || entry === type || entry === family || entry === '*/*');
}

/** Whether a type may be inside a wrapper. */
export function takesWrapped(accepts: Accepts, contentType: string): boolean {
  return lists(accepts.types, contentType) || lists(accepts.wrappedTypes, contentType);
}

/** Whether anything that one side takes is something that the other knows. */
export function overlap(first: Accepts, second: Accepts): boolean {
  const [ours, theirs] = [first.types, second.types];
  return ours.some((type) => lists(theirs, type)) || theirs.some((type) => lists(ours, type));
}

/** How `peer` takes a type, if at all. One that lists CPIM first wants everything wrapped (RFC 4975 §13). */
export function wrapping(peer: Accepts, contentType: string): 'bare' | 'cpim' | undefined {
  const bare = lists(peer.types, contentType);
  if (bareType(contentType) === CPIM || (bare && peer.types[0] !== CPIM)) return bare ? 'bare' : undefined;
  return lists(peer.types, CPIM) && takesWrapped(peer, contentType) ? 'cpim' : undefined;
}

/** Whether `peer` needs a type wrapped. Throws UNSUPPORTED if it takes the type in no way. */
export function needsCpim(peer: Accepts, contentType: string): boolean {
  const how = wrapping(peer, contentType);
  if (how) return how === 'cpim';
  const taken = excerpt([...peer.types, ...peer.wrappedTypes].join(' '));
  throw new SipError('UNSUPPORTED', `The peer does not take ${bareType(contentType)}, only ${taken}.`);
}

export function checkSize(peer: Accepts, bytes: number): void {
  if (bytes > (peer.maxBytes ?? Infinity))
    throw new SipError('LIMIT_EXCEEDED', `${bytes} bytes are over the peer's max-size (${peer.maxBytes}).`);
}

/** Our refusal of a type that we did not list. */
export function notAccepted(contentType: string): SipError {
  return new SipError('UNSUPPORTED', `The media type ${excerpt(contentType)} is not accepted.`, { status: 415 });
}
