import { type Body, type Limits, SipError, type XmlElement } from '@sipwatch/ua-core';
import { compact, detach, excerpt, keptText, limitExceeded, malformed, setOwn } from '@sipwatch/ua-core/internal';
import { derive, type Draft, type NamedUri, type Participant, PROGRESS, type WatchedDialog } from './dialog-state.js';

const NAMESPACE = 'urn:ietf:params:xml:ns:dialog-info';
/** A target's parameters are copied for each later report of its call, so their number has to stay small. */
const MAX_PARAMETERS = 64;

/** A dialog-info document. Unlike the state, it also lists calls that have ended. */
export interface DialogInfo {
  readonly number: number;
  readonly partial: boolean;
  readonly dialogs: readonly WatchedDialog[];
  /** Whose calls they are. */
  readonly entity?: string;
  /** Those of the endpoint that received it, since they also bound the table. */
  readonly limits: Readonly<Limits>;
}

/** The draft's -1 for "none yet" is no count either. */
function count(value: string | undefined): number | undefined {
  return value !== undefined && /^\s*\d{1,15}\s*$/.test(value) ? Number(value) : undefined;
}

function isOurs(child: XmlElement, parent: XmlElement): boolean {
  return child.namespace === parent.namespace || !child.namespace || child.namespace === NAMESPACE;
}

/** The schema has `display-name`; the RFC's text, and so most servers, `display`. */
function displayNameOf(element: XmlElement): string | undefined {
  return keptText(element.attribute('display') ?? element.attribute('display-name'));
}

function readNamedUri(element: XmlElement, into: Draft<NamedUri> = {}): NamedUri {
  if (element.text) into.uri = detach(element.text);
  const displayName = displayNameOf(element);
  if (displayName) into.displayName = displayName;
  return into;
}

/** Asterisk and FreeSWITCH write `pvalue` for `pval`. */
function addParameter(party: Draft<Participant>, param: XmlElement): void {
  const name = param.attribute('pname')?.trim().toLowerCase();
  const value = keptText(param.attribute('pval') ?? param.attribute('pvalue')) ?? 'true';
  if (!name) return;
  party.targetParameters ??= {};
  setOwn(party.targetParameters, name, value);
  if (Object.keys(party.targetParameters).length > MAX_PARAMETERS)
    throw new SipError('LIMIT_EXCEEDED', `A target has more than ${MAX_PARAMETERS} parameters.`);
}

/** `name` is that of a child of `<local>` or `<remote>`, or the second half of one of the draft's flat names. */
function addToParticipant(party: Draft<Participant>, name: string, element: XmlElement): void {
  switch (name) {
    case 'identity':
    case 'uri':
      if (party.uri === undefined) readNamedUri(element, party);
      else {
        party.otherIdentities ??= [];
        (party.otherIdentities as NamedUri[]).push(readNamedUri(element));
      }
      break;
    case 'target': {
      const target = keptText(element.attribute('uri') ?? element.text);
      // Many servers repeat the identity here, and one copy is enough.
      if (target) party.target = target === party.uri ? party.uri : target;
      const displayName = party.displayName ?? displayNameOf(element);
      if (displayName) party.displayName = displayName;
      for (const child of element.children) if (child.name === 'param') addParameter(party, child);
      break;
    }
    // RFC 4235 §6.2 has one beside the target.
    case 'param':
      addParameter(party, element);
      break;
    case 'session-description':
      party.sessionDescription = {
        type: keptText(element.attribute('type')) ?? 'application/sdp',
        text: detach(element.text),
      };
      break;
    case 'cseq': {
      const cseq = count(element.text);
      if (cseq !== undefined) party.cseq = cseq;
    }
  }
}

function readState(dialog: Draft<WatchedDialog>, element: XmlElement): void {
  const state = element.text.toLowerCase();
  dialog.state = state === 'terminated' ? 'terminated' : (PROGRESS[PROGRESS.indexOf(state)] ?? detach(state));
  // The examples of RFC 4235 §6.2 write `reason`.
  const event = keptText((element.attribute('event') ?? element.attribute('reason'))?.toLowerCase());
  if (event) dialog.event = event;
  const code = count(element.attribute('code'));
  if (code !== undefined) dialog.code = code;
}

function addToDialog(dialog: Draft<WatchedDialog>, element: XmlElement): void {
  const { name } = element;
  switch (name) {
    case 'state':
      return readState(dialog, element);
    case 'local':
    case 'remote': {
      dialog[name] ??= {};
      const party = dialog[name];
      for (const child of element.children) if (isOurs(child, element)) addToParticipant(party, child.name, child);
      return;
    }
    case 'duration': {
      const seconds = count(element.text);
      if (seconds !== undefined) dialog.durationSeconds = seconds;
      return;
    }
    case 'replaces':
      dialog.replaces = compact({
        callId: keptText(element.attribute('call-id')),
        localTag: keptText(element.attribute('local-tag')),
        remoteTag: keptText(element.attribute('remote-tag')),
      });
      return;
    case 'referred-by':
      dialog.referredBy = readNamedUri(element);
      return;
    case 'route-set':
      dialog.routeSet = element.childrenNamed('hop', NAMESPACE).map((hop) => detach(hop.text));
      return;
    default: {
      const side = name.startsWith('local-') ? 'local' : name.startsWith('remote-') ? 'remote' : undefined;
      if (side) {
        dialog[side] ??= {};
        addToParticipant(dialog[side], name.slice(side.length + 1), element);
      }
    }
  }
}

function directionOf(element: XmlElement): WatchedDialog['direction'] {
  const direction = element.attribute('direction')?.trim().toLowerCase();
  if (direction === 'initiator') return 'initiator';
  // RFC 4235 §6.2 writes `receiver`.
  return direction === 'recipient' || direction === 'receiver' ? 'recipient' : undefined;
}

function readDialog(element: XmlElement, index: number): WatchedDialog {
  const callId = keptText(element.attribute('call-id'));
  const id = keptText(element.attribute('id')) ?? callId ?? `#${index + 1}`;
  const direction = directionOf(element);
  const localTag = keptText(element.attribute('local-tag'));
  const remoteTag = keptText(element.attribute('remote-tag'));
  // Most servers give all of these. Written out, they take less room than when `compact` adds them one by one.
  const all = { id, state: '', held: false, direction, callId, localTag, remoteTag };
  const dialog: Draft<WatchedDialog> = direction && callId && localTag && remoteTag ? all : compact(all);
  for (const child of element.children) if (isOurs(child, element)) addToDialog(dialog, child);
  if (!dialog.state) throw malformed(`The dialog ${excerpt(dialog.id)} has no state.`);
  return derive(dialog);
}

/** Reads the format of RFC 4235 §4, and that of its draft. */
export function parseDialogInfo(body: Body): DialogInfo {
  const root = body.xml();
  if (root.name !== 'dialog-info') throw malformed(`The root element is ${excerpt(root.name)}, not dialog-info.`);
  const { limits } = body;
  const elements = root.childrenNamed('dialog', NAMESPACE);
  if (elements.length > limits.dialogsPerDocument) throw limitExceeded(limits, 'dialogsPerDocument');
  const entity = root.attribute('entity');
  // A PBX may name the phone itself as the dialog, and give it no state while it is idle.
  const isIdlePhone = (element: XmlElement): boolean =>
    element.children.length === 0 && entity?.includes(`:${element.attribute('id')}@`) === true;
  return {
    number: count(root.attribute('version')) ?? NaN,
    partial: root.attribute('state')?.trim().toLowerCase() === 'partial',
    dialogs: elements.filter((element) => !isIdlePhone(element)).map(readDialog),
    entity,
    limits,
  };
}
