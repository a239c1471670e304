import { dialogPackage, type DialogState, type DialogOptions, watchDialogs } from '@sipwatch/dialog-watcher';
import type { UserAgentOptions } from '@sipwatch/ua-core';
import { bodyOf } from '../../../test/support/bodies.js';
import { scene } from '../../../test/support/peer.js';

export const TYPE = 'application/dialog-info+xml';

const wrap = (state: string, version: number, dialogs: string[]) =>
  `<dialog-info xmlns="urn:ietf:params:xml:ns:dialog-info" version="${version}" state="${state}" entity="sip:bob@example.com">${dialogs.join('')}</dialog-info>`;

export const full = (version: number, ...dialogs: string[]) => wrap('full', version, dialogs);
export const partial = (version: number, ...dialogs: string[]) => wrap('partial', version, dialogs);

/** `state` may be followed by the attributes of its element. */
export function dialog(id: string, state: string, attributes = '', inside = '') {
  const [word, ...rest] = state.split(' ');
  return `<dialog id="${id}" ${attributes}><state ${rest.join(' ')}>${word}</state>${inside}</dialog>`;
}

export const caller = (name: string) =>
  `<remote><identity display="${name}">sip:${name}@example.com</identity><target uri="sip:${name}@192.0.2.7"/></remote>`;

export const rendering = (value: string) =>
  `<local><target uri="sip:bob@192.0.2.8"><param pname="+sip.rendering" pvalue="${value}"/></target></local>`;

/** One notifier's state after these documents. */
export function tableAfter(...documents: string[]) {
  let state: DialogState | undefined;
  for (const text of documents) state = dialogPackage.reduce!(state, dialogPackage.parse(bodyOf(TYPE, text)));
  return state!;
}

/** A watch of bob that has been accepted, with a line in `events` for each call event. */
export async function watching(options: DialogOptions = {}, agent: Partial<UserAgentOptions> = {}) {
  const setting = await scene(agent);
  const watch = watchDialogs(setting.ua, 'bob', options);
  const events: string[] = [];
  watch.on('callStarted', (call) => events.push(`started ${call.id} ${call.state}`));
  watch.on('callChanged', (call, previous) => events.push(`changed ${call.id} ${previous.state} ${call.state}`));
  watch.on('callEnded', (call, { cause }) => events.push(`ended ${call.id} ${cause}`));
  return { ...setting, watch, events, notifier: await setting.peer.accept() };
}
