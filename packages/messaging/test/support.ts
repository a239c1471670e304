import type { SipError, UserAgentOptions } from '@sipwatch/ua-core';
import { type Message, type MessageHandler, onMessage, type ReceiveOptions } from '@sipwatch/messaging';
import { type HeaderValues, scene } from '../../../test/support/peer.js';
import { record } from '../../../test/support/waiting.js';

export const lines = (...items: string[]) => items.join('\r\n');

export function multipart(...parts: string[]) {
  return lines(...parts.flatMap((part) => ['--next', part]), '--next--', '');
}

/** alice with a message handler, and bob's way of sending her one. */
export async function chat(handler?: MessageHandler, options?: ReceiveOptions, account?: Partial<UserAgentOptions>) {
  const all = await scene(account);
  const messages: Message[] = [];
  const warnings = record<[SipError]>(all.ua, 'warning');
  const collect = (message: Message) => {
    messages.push(message);
    return handler?.(message);
  };
  const stop = onMessage(all.ua, collect, options);
  const say = (body: string | Uint8Array, type: string | null = 'text/plain', headers: HeaderValues = {}) =>
    all.peer.request('MESSAGE', all.ua.uri, { 'Content-Type': type ?? undefined, ...headers }, body);
  return { ...all, messages, warnings, stop, say };
}
