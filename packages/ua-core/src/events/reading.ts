import { SipError } from '../base/errors.js';
import type { Limits } from '../base/limits.js';
import { detach } from '../base/values.js';
import { isBlank, readBody } from '../bodies/body.js';
import { isToken } from '../wire/grammar.js';
import type { RequestMessage } from '../wire/message.js';
import type { EventPackage } from './event-package.js';
import type { Fork } from './fork.js';
import { ANY_VERSION, applyDocument, applyNoBody } from './slot.js';

/** State from an earlier subscription, with the entity-tag that lets a new one go on from it (RFC 5839 §5.5). */
export interface Resumable<State> {
  readonly etag: string;
  readonly state: State;
}

/** What a NOTIFY's body did to its fork. */
export type Reading<Document> =
  | { readonly outcome: 'applied'; readonly document: Document }
  /** There was no body, and the fork's state is right. */
  | { readonly outcome: 'bodiless' }
  /** The state may be wrong until a refresh brings all of it. */
  | { readonly outcome: 'gap' | 'unreadable'; readonly cause: SipError };

const BODILESS = { outcome: 'bodiless' } as const;

export function unreadable(what: string, error: unknown): SipError {
  const why = error instanceof Error ? error.message : String(error);
  const code = error instanceof SipError && error.code === 'LIMIT_EXCEEDED' ? error.code : 'MALFORMED';
  return new SipError(code, `Could not read ${what}: ${why}`, { cause: error });
}

function gap(why: string): Reading<never> {
  return { outcome: 'gap', cause: new SipError('OUT_OF_SYNC', `${why} Asking for the full state.`) };
}

function etagOf({ headers }: RequestMessage): string | undefined {
  const etag = headers.get('sip-etag');
  return etag !== undefined && etag !== '*' && etag.length <= 256 && isToken(etag.replace(/["=/:]/g, '-'))
    ? detach(etag)
    : undefined;
}

function readNoBody<State, Document>(
  eventPackage: EventPackage<State, Document>,
  fork: Fork<State>,
  etag: string | undefined,
  context: ReadingContext<State>,
): Reading<Document> {
  if (etag !== undefined && fork.state === undefined && etag === context.resumable?.etag) {
    Object.assign(fork, context.resumable, { version: ANY_VERSION });
  }
  if (etag !== undefined && etag === fork.etag) return BODILESS;
  if (fork.quenched === 'wildcard' && context.paused) return BODILESS;
  // RFC 5839 §6.2 has a suppressed body keep its tag. Without one, or just after a pause, we cannot tell.
  // With the very tag that we sent, it stands for state that we have let go of since.
  if (fork.quenched === 'wildcard' || (fork.condition !== undefined && (etag ?? fork.condition) === fork.condition)) {
    fork.quenched = fork.condition = undefined;
    return gap('A NOTIFY came without a body, which may or may not have been suppressed.');
  }
  if (fork.doubt === 'incomplete' && eventPackage.keepsStateWithoutBody && fork.state !== undefined) {
    return gap('A NOTIFY came without a body while the state was incomplete.');
  }
  if (context.needsDocument && fork.state === undefined) return gap('The list came without a body.');
  applyNoBody(eventPackage, fork);
  fork.etag = etag;
  return BODILESS;
}

export interface ReadingContext<State> {
  readonly limits: Readonly<Limits>;
  readonly resumable: Resumable<State> | undefined;
  readonly paused: boolean;
  /** No body is no state at all, as for a list, which has no empty state. */
  readonly needsDocument?: boolean;
}

/** Brings a fork's state and entity-tag up to date with a NOTIFY that came in order. Never throws. */
export function readNotify<State, Document>(
  eventPackage: EventPackage<State, Document>,
  fork: Fork<State>,
  request: RequestMessage,
  context: ReadingContext<State>,
): Reading<Document> {
  const etag = etagOf(request);
  let reading: Reading<Document>;
  try {
    if (isBlank(request.body)) {
      reading = readNoBody(eventPackage, fork, etag, context);
    } else {
      const document = eventPackage.parse(readBody(request.headers, request.body, context.limits));
      const applied = applyDocument(eventPackage, fork, document);
      reading = applied
        ? { outcome: 'applied', document }
        : gap('A partial document does not follow on the state that we hold.');
      fork.etag = etag;
    }
  } catch (error) {
    reading =
      error instanceof SipError && error.code === 'OUT_OF_SYNC'
        ? { outcome: 'gap', cause: error }
        : { outcome: 'unreadable', cause: unreadable(`the ${eventPackage.name} state of ${fork.remoteUri}`, error) };
  }
  if ('cause' in reading) fork.etag = fork.version = undefined;
  return reading;
}
