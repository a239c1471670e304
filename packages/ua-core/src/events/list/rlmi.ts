import { malformed } from '../../base/errors.js';
import { limitExceeded } from '../../base/limits.js';
import { detach } from '../../base/values.js';
import type { Body } from '../../bodies/body.js';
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
  /** Whether its `cid` names a part that is not there. */
  readonly isDangling: boolean;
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
  const body = cid ? parts.get(cid) : undefined;
  return {
    id: detach(element.attribute('id') ?? ''),
    state: state === 'active' || state === 'terminated' ? state : 'pending',
    reason: element.attribute('reason')?.toLowerCase(),
    body,
    isDangling: Boolean(cid) && !body,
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
  return {
    version: Number(root.attribute('version')),
    isFull: /^(true|1)$/i.test(root.attribute('fullState')?.trim() ?? ''),
    resources,
  };
}
