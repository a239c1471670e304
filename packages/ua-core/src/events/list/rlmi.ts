import { malformed } from '../../base/errors.js';
import { limitExceeded, type Limits } from '../../base/limits.js';
import { detach } from '../../base/values.js';
import { type Body, isBlank } from '../../bodies/body.js';
import type { XmlElement } from '../../bodies/xml-element.js';
import { parseParameterized, unbracket } from '../../wire/grammar.js';
import type { SipHeaders } from '../../wire/headers.js';

const NAMESPACE = 'urn:ietf:params:xml:ns:rlmi';
export const RLMI = 'application/rlmi+xml';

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
  const { value, params } = parseParameterized((headers.get('content-type') ?? '').toLowerCase());
  return (
    value === RLMI ||
    value === 'multipart/signed' ||
    (value === 'multipart/related' && (params.get('type') ?? RLMI) === RLMI)
  );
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

/** Reads the RLMI, and finds each instance's part without reading it. Throws MALFORMED. */
export function parseList(body: Body): ListDocument {
  const parts = body.contentType === RLMI ? [body] : body.parts();
  const byId = new Map(parts.map((part) => [part.contentId, part]));
  const start = unbracket(body.parameter('start'));
  // Asterisk gives no start parameter; RFC 2387 §3.2 then means the first part.
  const root = ((start && byId.get(start)) || parts[0])?.xml();
  if (root?.name !== 'list') throw malformed('The list notification has no RLMI root.');
  const resources = root.childrenNamed('resource', NAMESPACE).map((resource): ResourceDocument => {
    const uri = resource.attribute('uri')?.trim();
    if (!uri) throw malformed('A resource of the list has no uri.');
    const name = resource.child('name', NAMESPACE)?.text || resource.attribute('name');
    const instances = resource.childrenNamed('instance', NAMESPACE);
    if (instances.length > body.limits.forks) throw limitExceeded(body.limits, 'forks');
    return {
      uri: detach(uri),
      name: name && detach(name),
      instances: instances.map((instance) => readInstance(instance, byId)),
    };
  });
  // A part is read once for each instance that names it, so a small body could stand for a huge one.
  const named = resources
    .flatMap(({ instances }) => instances)
    .reduce((sum, each) => sum + (each.body?.bytes.length ?? 0), 0);
  if (named > body.bytes.length) throw malformed('The instances of the list name the same parts again and again.');
  return {
    version: Number(root.attribute('version')),
    isFull: /^(true|1)$/i.test(root.attribute('fullState')?.trim() ?? ''),
    resources,
    limits: body.limits,
  };
}
