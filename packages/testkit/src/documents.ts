import { STATUS_CODES } from 'node:http';
import { checkHeader, excerpt, invalid, toBuffer, writeXml, type XmlNode } from '@sipwatch/ua-core/internal';
import type { StoredContent } from './store.js';
import type { TestContent, TestMailbox, TestPresence, TestResource } from './types.js';

// The bodies behind the typed setters. Each throws INVALID_ARGUMENT for what it cannot write.

function checkObject(what: string, value: unknown, example: string): void {
  if (typeof value !== 'object' || value === null) throw invalid(`The ${what} must be an object, such as ${example}.`);
}

function bytesOf(body: string | Uint8Array): Buffer {
  if (typeof body !== 'string' && !(body instanceof Uint8Array)) throw invalid('The body must be a string or bytes.');
  return Buffer.from(toBuffer(body));
}

async function xml(contentType: string, root: XmlNode): Promise<StoredContent> {
  return { contentType, body: Buffer.from(await writeXml(root)) };
}

export function rawDocument(content: TestContent): StoredContent {
  checkObject('content', content, "{ contentType: 'text/plain', body: 'open' }");
  checkHeader('Content-Type', content.contentType);
  return { contentType: content.contentType, body: bytesOf(content.body) };
}

/** RFC 3842 §5.2. */
export function mailboxDocument(uri: string, mailbox: TestMailbox): StoredContent {
  checkObject('mailbox', mailbox, '{ new: 2, old: 8 }');
  const { new: fresh = 0, old = 0, urgentNew = 0, urgentOld = 0, ...rest } = mailbox;
  const isCount = (count: number): boolean => Number.isSafeInteger(count) && count >= 0;
  if (Object.keys(rest).length > 0 || ![fresh, old, urgentNew, urgentOld].every(isCount))
    throw invalid('A mailbox takes only new, old, urgentNew and urgentOld, each a whole number from 0 up.');
  const lines = [
    `Messages-Waiting: ${fresh > 0 ? 'yes' : 'no'}`,
    `Message-Account: ${uri}`,
    `Voice-Message: ${fresh}/${old} (${urgentNew}/${urgentOld})`,
  ];
  return { contentType: 'application/simple-message-summary', body: Buffer.from(`${lines.join('\r\n')}\r\n`) };
}

/** The elements of RFC 4480's schema. Anything else is the text of an `<other>`. */
const ACTIVITIES = `appointment away breakfast busy dinner holiday in-transit looking-for-work meal meeting on-the-phone
  performance permanent-absence playing presentation shopping sleeping spectator steering travel tv vacation working
  worship`.split(/\s+/);

function activity(name: string): XmlNode {
  return ACTIVITIES.includes(name) ? { name: `rpid:${name}` } : { name: 'rpid:other', text: name };
}

/** RFC 3863 §4, with the person of RFC 4479 and the activities of RFC 4480 §3.2. */
export function presenceDocument(uri: string, presence: TestPresence): Promise<StoredContent> {
  checkObject('presence', presence, "{ basic: 'open' }");
  const { basic, note, activities = [] } = presence;
  if (basic !== 'open' && basic !== 'closed') throw invalid(`basic must be 'open' or 'closed', not ${excerpt(basic)}.`);
  if (note !== undefined && typeof note !== 'string') throw invalid('note must be a string.');
  if (!Array.isArray(activities) || !activities.every((name) => typeof name === 'string'))
    throw invalid("activities must be an array of names such as 'meeting' or 'on-the-phone'.");
  const status = { name: 'status', children: [{ name: 'basic', text: basic }] };
  const doing = { name: 'rpid:activities', children: activities.map(activity) };
  return xml('application/pidf+xml', {
    name: 'presence',
    attributes: {
      xmlns: 'urn:ietf:params:xml:ns:pidf',
      'xmlns:dm': 'urn:ietf:params:xml:ns:pidf:data-model',
      'xmlns:rpid': 'urn:ietf:params:xml:ns:pidf:rpid',
      entity: uri,
    },
    children: [
      {
        name: 'tuple',
        attributes: { id: 'device' },
        children: [status, note ? { name: 'note', text: note } : undefined],
      },
      activities.length > 0 ? { name: 'dm:person', attributes: { id: 'person' }, children: [doing] } : undefined,
    ],
  });
}

export interface Call {
  readonly id: string;
  readonly state: 'early' | 'confirmed';
  readonly remote: { uri: string; displayName?: string } | undefined;
}

/** RFC 4235 §4.1. */
export function dialogDocument(uri: string, version: number, call: Call | undefined): Promise<StoredContent> {
  const remote = call?.remote && {
    name: 'remote',
    children: [{ name: 'identity', attributes: { 'display-name': call.remote.displayName }, text: call.remote.uri }],
  };
  const dialog = call && {
    name: 'dialog',
    attributes: {
      id: call.id,
      'call-id': call.id,
      'local-tag': 'callee',
      'remote-tag': 'caller',
      direction: 'recipient',
    },
    children: [{ name: 'state', text: call.state }, remote],
  };
  return xml('application/dialog-info+xml', {
    name: 'dialog-info',
    attributes: { xmlns: 'urn:ietf:params:xml:ns:dialog-info', version: String(version), state: 'full', entity: uri },
    children: [dialog],
  });
}

/** RFC 5989 §4.5.1. */
export function resourceDocument(resource: TestResource): StoredContent {
  checkObject('resource', resource, `{ headers: { ETag: '"1"' } }`);
  const { status = 200, headers = {}, body = '' } = resource;
  if (!Number.isInteger(status) || status < 200 || status > 599)
    throw invalid(`${excerpt(status)} is not a final HTTP status.`);
  let head = `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}\r\n`;
  for (const [name, value] of Object.entries(headers)) {
    checkHeader(name, value);
    head += `${name}: ${value}\r\n`;
  }
  return { contentType: 'message/http', body: Buffer.concat([Buffer.from(`${head}\r\n`), bytesOf(body)]) };
}
