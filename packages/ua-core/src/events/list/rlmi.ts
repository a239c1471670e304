import { malformed } from '../../base/errors.js';
import { limitExceeded, type Limits } from '../../base/limits.js';
import { finishSteps, forEachInSteps, type Steps } from '../../base/steps.js';
import { detach } from '../../base/values.js';
import { type Body, eachPartOf, isBlank, xmlInSteps } from '../../bodies/body.js';
import type { XmlElement } from '../../bodies/xml-element.js';
import { bareType, parseParameterized, unbracket } from '../../wire/grammar.js';
import type { SipHeaders } from '../../wire/headers.js';

const NAMESPACE = 'urn:ietf:params:xml:ns:rlmi';
export const RLMI = 'application/rlmi+xml';
const PARTS_PER_STEP = 500;

export interface InstanceDocument {
  readonly id: string;
  readonly state: 'active' | 'pending' | 'terminated';
  readonly reason: string | undefined;
  /** The part that its `cid` names: the member's own state, or a nested list. */
  readonly body: Body | undefined;
  /** `empty` is a part with no content, which says that nothing is published. `missing` is a `cid` that names none. */
  readonly part: 'none' | 'present' | 'empty' | 'missing';
}

export interface ResourceDocument {
  readonly uri: string;
  readonly name: string | undefined;
  readonly instances: readonly InstanceDocument[];
}

/** One notification of a resource list (RFC 4662 §5). */
export interface ListDocument {
  readonly version: number;
  readonly isFull: boolean;
  readonly resources: readonly ResourceDocument[];
  /** Those of the endpoint that received it, since they also bound the table. */
  readonly limits: Readonly<Limits>;
}

/** Whether headers describe a list's body. A signed one has to be opened before we can tell, and is taken for one. */
export function describesList(headers: SipHeaders): boolean {
  const contentType = headers.get('content-type') ?? '';
  const type = bareType(contentType);
  if (type !== 'multipart/related') return type === RLMI || type === 'multipart/signed';
  return (parseParameterized(contentType.toLowerCase()).params.get('type') ?? RLMI) === RLMI;
}

function readInstance(element: XmlElement, parts: ReadonlyMap<string | undefined, Body>): InstanceDocument {
  const state = element.attribute('state')?.toLowerCase();
  const cid = unbracket(element.attribute('cid'));
  // OpenSIPS leaves even the Content-ID out of an empty part.
  const unnamed = parts.get(undefined);
  const body = cid ? (parts.get(cid) ?? (unnamed && isBlank(unnamed.bytes) ? unnamed : undefined)) : undefined;
  return {
    id: detach(element.attribute('id') ?? ''),
    state: state === 'active' || state === 'terminated' ? state : 'pending',
    reason: element.attribute('reason')?.toLowerCase(),
    body,
    part: !cid ? 'none' : !body ? 'missing' : isBlank(body.bytes) ? 'empty' : 'present',
  };
}

function readResource(
  element: XmlElement,
  parts: ReadonlyMap<string | undefined, Body>,
  limits: Readonly<Limits>,
): ResourceDocument {
  const uri = element.attribute('uri')?.trim();
  if (!uri) throw malformed('A resource of the list has no uri.');
  const name = element.child('name', NAMESPACE)?.text || element.attribute('name');
  const instances = element.childrenNamed('instance', NAMESPACE);
  if (instances.length > limits.forks) throw limitExceeded(limits, 'forks');
  return {
    uri: detach(uri),
    name: name && detach(name),
    instances: instances.map((instance) => readInstance(instance, parts)),
  };
}

/** Reads the RLMI, and finds each instance's part without reading it. Throws MALFORMED. */
export function* parseListInSteps(body: Body): Steps<ListDocument> {
  const { limits } = body;
  const byId = new Map<string | undefined, Body>();
  let first: Body | undefined;
  yield* forEachInSteps(body.contentType === RLMI ? [body] : eachPartOf(body), PARTS_PER_STEP, (part) => {
    first ??= part;
    byId.set(part.contentId, part);
  });
  yield;
  const start = unbracket(body.parameter('start'));
  // Asterisk gives no start parameter; RFC 2387 §3.2 then means the first part.
  const rlmi = (start && byId.get(start)) || first;
  const root = rlmi && (yield* xmlInSteps(rlmi));
  if (root?.name !== 'list') throw malformed('The list notification has no RLMI root.');
  const resources: ResourceDocument[] = [];
  let namedBytes = 0;
  yield* forEachInSteps(root.childrenNamed('resource', NAMESPACE), PARTS_PER_STEP, (element) => {
    const resource = readResource(element, byId, limits);
    resources.push(resource);
    for (const instance of resource.instances) namedBytes += instance.body?.bytes.length ?? 0;
  });
  // A part is read once for each instance that names it, so a small body could stand for a huge one.
  if (namedBytes > body.bytes.length) throw malformed('The instances of the list name the same parts again and again.');
  return {
    version: Number(root.attribute('version')),
    isFull: /^(true|1)$/i.test(root.attribute('fullState')?.trim() ?? ''),
    resources,
    limits,
  };
}

export function parseList(body: Body): ListDocument {
  return finishSteps(parseListInSteps(body));
}
