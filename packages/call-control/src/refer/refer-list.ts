// Receiving a REFER with a list of targets (RFC 5368).

import { type Body, SipError } from '@sipwatch/ua-core';
import {
  type Account,
  compact,
  Dialog,
  listsTag,
  parseAddress,
  percentDecode,
  readBody,
  readResourceList,
  type RequestMessage,
  type ServerTransaction,
  toIncomingRequest,
  unbracket,
} from '@sipwatch/ua-core/internal';
import type { Call, MultipleReferRequest, ReferredTarget } from '../types.js';
import { ReferDecision } from './refer-decision.js';
import { readReferredUri, referProblem } from './refer-to.js';

const LIST_TYPE = 'application/resource-lists+xml';
const MAX_TARGETS = 1000;

export function isReferList({ headers }: RequestMessage): boolean {
  return listsTag(headers, 'require', 'multiple-refer');
}

function findPart(body: Body, id: string): Body | undefined {
  if (body.contentType.startsWith('multipart/'))
    return body
      .parts()
      .map((part) => findPart(part, id))
      .find(Boolean);
  return unbracket(body.headers.get('content-id')) === id ? body : undefined;
}

/** Throws if the body is unreadable. */
function readTargets(account: Account, { headers, body }: RequestMessage): ReferredTarget[] | SipError {
  const values = headers.list('refer-to');
  const pointer = values.length === 1 ? /^cid:(.+)/is.exec(parseAddress(values[0]!)?.uri ?? '') : null;
  const list = pointer && findPart(readBody(headers, body, account.limits), percentDecode(pointer[1]!));
  if (!list) return referProblem(400, 'its Refer-To is no cid: URL of a part of its body');
  if (list.contentType !== LIST_TYPE) return referProblem(415, `its list is not ${LIST_TYPE}`);
  const entries = readResourceList(list);
  if (entries.length === 0) return referProblem(400, 'its list is empty');
  if (entries.length > MAX_TARGETS) return referProblem(413, `its list has over ${MAX_TARGETS} targets`);
  // RFC 5363 §4.1: a target that is listed twice gets one request.
  const targets = new Map<string, ReferredTarget>();
  for (const entry of entries) {
    const asked = readReferredUri(entry, ['INVITE', 'BYE']);
    if (asked instanceof SipError) return asked;
    targets.set(`${asked.method} ${asked.target}`, { uri: asked.target, method: asked.method as 'INVITE' | 'BYE' });
  }
  return [...targets.values()];
}

/** A multiple REFER as a question to the application. One that makes no sense is refused, and gives undefined. */
export function receiveReferList(
  account: Account,
  refer: ServerTransaction,
  call: Call | undefined,
): MultipleReferRequest | undefined {
  let targets: ReferredTarget[] | SipError;
  try {
    targets = readTargets(account, refer.request);
  } catch (error) {
    const status = (error as SipError).code === 'LIMIT_EXCEEDED' ? 413 : 400;
    targets = referProblem(status, `its list is unreadable (${(error as Error).message.replace(/\.$/, '')})`);
  }
  if (targets instanceof SipError) {
    account.refuse(refer, targets.status!, targets, targets.status === 415 ? [['Accept', LIST_TYPE]] : []);
    return undefined;
  }
  const decision = new ReferDecision(account, refer);
  return compact<MultipleReferRequest>({
    kind: 'multiple',
    targets,
    call,
    request: toIncomingRequest(account, refer),
    accept() {
      decision.assertOpen();
      // RFC 5368 §5: no subscription could tell of many calls.
      decision.accept(Dialog.answering(refer, account.hop.link), true);
    },
    reject: (status) => decision.reject(status),
  });
}
