import { type Dialog, isToken, parseParameterized } from '@sipwatch/ua-core/internal';

/** A dialog as the receiver of a Replaces (RFC 3891) or Target-Dialog (RFC 4538 §3) header knows it. */
export interface DialogId {
  readonly callId: string;
  readonly localTag: string;
  readonly remoteTag: string;
  readonly earlyOnly?: boolean;
}

/** RFC 3261 §25.1, less the quotes and angle brackets, which would hide the parameters behind them. */
const CALL_ID = /^[\w.!%*+`'~():\\/[\]?{}@=-]+$/;

export function isDialogId({ callId, localTag, remoteTag }: DialogId): boolean {
  return (
    [callId, localTag, remoteTag].every((part) => typeof part === 'string') &&
    CALL_ID.test(callId) &&
    isToken(localTag) &&
    isToken(remoteTag)
  );
}

/** RFC 3891 §6.1: a missing tag is written as 0. */
export function dialogKey({ callId, localTag, remoteTag }: DialogId): string {
  return [callId, localTag || '0', remoteTag || '0'].join(' ');
}

/** One of our dialogs, as its peer knows it. */
export function seenByPeer({ callId, localTag, remoteTag }: Dialog): DialogId {
  return { callId, localTag: remoteTag || '0', remoteTag: localTag };
}

function read(text: string, localName: string, remoteName: string): DialogId | undefined {
  const { value: callId, params } = parseParameterized(text);
  const [localTag = '', remoteTag = ''] = [params.get(localName), params.get(remoteName)];
  const id = { callId, localTag, remoteTag, earlyOnly: params.has('early-only') };
  return isDialogId(id) ? id : undefined;
}

export function readReplaces(text: string): DialogId | undefined {
  return read(text, 'to-tag', 'from-tag');
}

export function writeReplaces({ callId, localTag, remoteTag, earlyOnly }: DialogId): string {
  return `${callId};to-tag=${localTag};from-tag=${remoteTag}${earlyOnly ? ';early-only' : ''}`;
}

export function readTargetDialog(text: string): DialogId | undefined {
  return read(text, 'local-tag', 'remote-tag');
}

export function writeTargetDialog({ callId, localTag, remoteTag }: DialogId): string {
  return `${callId};local-tag=${localTag};remote-tag=${remoteTag}`;
}
