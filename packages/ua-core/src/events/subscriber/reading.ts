import { SipError } from '../../base/errors.js';
import type { Limits } from '../../base/limits.js';
import { detach } from '../../base/values.js';
import { isBlank, readBody } from '../../bodies/body.js';
import type { Signer } from '../../bodies/smime.js';
import { isToken } from '../../wire/grammar.js';
import type { RequestMessage } from '../../wire/message.js';
import type { EventPackage } from '../event-package.js';
import type { OpenedNotify } from '../notify-gate.js';
import type { NotifyReport } from '../report.js';
import { afterDocument, afterNoBody, ANY_VERSION, type Slot } from '../slot.js';
import type { SignatureRules } from './signature-rules.js';

/** State from an earlier subscription, with the entity-tag that lets a new one go on from it (RFC 5839 §5.5). */
export interface Resumable<State> {
  readonly etag: string;
  readonly state: State;
}

/** What a fork holds when a NOTIFY comes, and how it last asked. */
export interface Held<State> extends Slot<State> {
  readonly remoteUri: string;
  readonly etag: string | undefined;
  readonly condition: string | undefined;
  readonly quenched: 'wildcard' | 'rate' | undefined;
  readonly isIncomplete: boolean;
  /** A NOTIFY is missing before this one, and may have been the answer to a refresh. */
  readonly mayLackAnswer: boolean;
}

type TaggedSlot<State> = Slot<State> & { readonly etag: string | undefined };

/** What a NOTIFY's body comes to. After the last three, the state may be wrong until a refresh brings all of it. */
export type Reading<State, Document> =
  | (TaggedSlot<State> & { readonly outcome: 'applied'; readonly document: Document })
  | (TaggedSlot<State> & { readonly outcome: 'bodiless' })
  | { readonly outcome: 'gap' | 'maybe-suppressed' | 'unreadable'; readonly cause: SipError };

export interface ReadingContext<State> {
  readonly limits: Readonly<Limits>;
  readonly resumable: Resumable<State> | undefined;
  readonly paused: boolean;
  /** No body is no state at all, as for a list, which has no empty state. */
  readonly needsDocument: boolean;
  /** Undefined without `smime`. */
  readonly signatureRules: SignatureRules | undefined;
}

export function unreadable(what: string, error: unknown): SipError {
  const why = error instanceof Error ? error.message : String(error);
  // A bad signature and an undecipherable body are no faults of form.
  const keepsCode =
    error instanceof SipError && (error.code === 'LIMIT_EXCEEDED' || error.status === 403 || error.status === 493);
  const code = keepsCode ? error.code : 'MALFORMED';
  return new SipError(code, `Could not read ${what}: ${why}`, { cause: error });
}

function gap(why: string, outcome: 'gap' | 'maybe-suppressed' = 'gap'): Reading<never, never> {
  return { outcome, cause: new SipError('OUT_OF_SYNC', `${why} Asking for the full state.`) };
}

function etagOf({ headers }: RequestMessage): string | undefined {
  const etag = headers.get('sip-etag');
  return etag !== undefined && etag !== '*' && etag.length <= 256 && isToken(etag.replace(/["=/:]/g, '-'))
    ? detach(etag)
    : undefined;
}

function readNoBody<State, Document>(
  eventPackage: EventPackage<State, Document>,
  held: Held<State>,
  etag: string | undefined,
  signer: Signer | undefined,
  context: ReadingContext<State>,
): Reading<State, Document> {
  if (etag !== undefined && held.state === undefined && etag === context.resumable?.etag)
    return { outcome: 'bodiless', ...context.resumable, version: ANY_VERSION };
  if ((etag !== undefined && etag === held.etag) || (held.quenched === 'wildcard' && context.paused))
    return { outcome: 'bodiless', state: held.state, version: held.version, etag: held.etag };
  // RFC 5839 §6.2 has a suppressed body keep its tag. Without one, or just after a pause, we cannot tell.
  // With the very tag that we sent, it stands for state that we have let go of since.
  if (held.quenched === 'wildcard' || (held.condition !== undefined && (etag ?? held.condition) === held.condition))
    return gap('A NOTIFY came without a body, which may or may not have been suppressed.', 'maybe-suppressed');
  if (held.isIncomplete && eventPackage.keepsStateWithoutBody && held.state !== undefined)
    return gap('A NOTIFY came without a body while the state was incomplete.');
  if (context.needsDocument && held.state === undefined) return gap('The list came without a body.');
  if (!eventPackage.keepsStateWithoutBody || held.state === undefined) context.signatureRules?.checkSigner(signer);
  return { outcome: 'bodiless', ...afterNoBody(eventPackage, held), etag };
}

function documentOf<State, Document>(
  eventPackage: EventPackage<State, Document>,
  { headers, body, reading }: OpenedNotify,
  limits: Readonly<Limits>,
): Document {
  if (!reading) return eventPackage.parse(readBody(headers, body, limits));
  if ('error' in reading) throw reading.error;
  return reading.document as Document;
}

/** Works out a fork's state and entity-tag after a NOTIFY that came in order. Never throws. */
export function readNotify<State, Document>(
  eventPackage: EventPackage<State, Document>,
  held: Held<State>,
  report: NotifyReport<State>,
  context: ReadingContext<State>,
): Reading<State, Document> {
  const { request } = report;
  const etag = etagOf(request);
  const signer = request.opening?.signer;
  try {
    if (request.opening?.problem) throw request.opening.problem;
    if (isBlank(request.body)) return readNoBody(eventPackage, held, etag, signer, context);
    context.signatureRules?.checkSigner(signer);
    const document = documentOf(eventPackage, request, context.limits);
    if (signer && eventPackage.signedClaims)
      context.signatureRules?.checkClaims(eventPackage.signedClaims(document), signer);
    // That answer may have begun the versions anew, so that this one's follows ours only by chance.
    const isBaseless = held.mayLackAnswer && eventPackage.version?.(document)?.partial;
    const next = isBaseless ? undefined : afterDocument(eventPackage, held, document, report);
    if (!next) return gap('A partial document does not follow on the state that we hold.');
    return { outcome: 'applied', document, state: next.state, version: next.version, etag };
  } catch (error) {
    return { outcome: 'unreadable', cause: unreadable(`the ${eventPackage.name} state of ${held.remoteUri}`, error) };
  }
}
