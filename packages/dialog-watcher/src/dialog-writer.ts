import type { Party } from '@sipwatch/ua-core';
import { anyUri, type CallLeg, type DialogEnding, writeXml, type XmlNode } from '@sipwatch/ua-core/internal';
import { RENDERING } from './dialog-state.js';

/** One row of a document that we write. All but `id` and `state` may be withheld. */
export interface DialogRow extends Partial<Omit<CallLeg, 'state'>>, Partial<DialogEnding> {
  readonly id: string;
  readonly state: CallLeg['state'] | 'terminated';
  readonly callId?: string;
  readonly direction?: 'initiator' | 'recipient';
  readonly local?: Party;
  readonly localTarget?: string;
}

export interface DocumentHead {
  readonly entity: string;
  readonly version: number;
  readonly isFull: boolean;
}

function participantNode(name: string, party: Party | undefined, rest: (XmlNode | undefined)[]): XmlNode | undefined {
  if (!party) return undefined;
  const identity = { name: 'identity', attributes: { 'display-name': party.displayName }, text: anyUri(party.uri) };
  return { name, children: [identity, ...rest] };
}

function targetNode(uri: string | undefined, parameter?: XmlNode): XmlNode | undefined {
  return uri === undefined ? undefined : { name: 'target', attributes: { uri }, children: [parameter] };
}

function dialogNode(row: DialogRow): XmlNode {
  const { id, state, event, code, direction } = row;
  const sdpNode = (text: string | undefined): XmlNode | undefined =>
    text ? { name: 'session-description', attributes: { type: 'application/sdp' }, text } : undefined;
  // RFC 4235 §5.2. A watcher keeps what a partial document leaves out, so the end of a hold is said too.
  const rendering = { name: 'param', attributes: { pname: RENDERING[0], pval: row.isHeld ? 'no' : 'yes' } };
  const localTarget = targetNode(row.localTarget, state === 'confirmed' ? rendering : undefined);
  return {
    name: 'dialog',
    attributes: { id, 'call-id': row.callId, 'local-tag': row.localTag, 'remote-tag': row.remoteTag, direction },
    children: [
      { name: 'state', attributes: { event, code: code?.toString() }, text: state },
      participantNode('local', row.local, [localTarget, sdpNode(row.localSdp)]),
      participantNode('remote', row.remote, [targetNode(row.remoteTarget), sdpNode(row.remoteSdp)]),
    ],
  };
}

/** Writes `application/dialog-info+xml` (RFC 4235 §4). */
export function writeDialogInfo(head: DocumentHead, rows: readonly DialogRow[]): Promise<string> {
  return writeXml({
    name: 'dialog-info',
    attributes: {
      xmlns: 'urn:ietf:params:xml:ns:dialog-info',
      version: String(head.version),
      state: head.isFull ? 'full' : 'partial',
      entity: anyUri(head.entity),
    },
    children: rows.map(dialogNode),
  });
}
