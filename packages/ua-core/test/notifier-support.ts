import { type EventPackage, serve, type ServeOptions, type SipError, type UserAgentOptions } from '@sipwatch/ua-core';
import { scene } from '../../../test/support/peer.js';
import { record } from '../../../test/support/waiting.js';

export const queuePackage: EventPackage<{ waiting: number }> = {
  name: 'queue',
  accept: ['application/json', 'text/plain'],
  defaultExpiresSeconds: 3600,
  forks: 'single',
  empty: { waiting: 0 },
  parse: (body) => JSON.parse(body.text()),
  format: (state, { contentType }) => (contentType === 'text/plain' ? String(state.waiting) : JSON.stringify(state)),
};

export const waiting = (count: number) => JSON.stringify({ waiting: count });

/** Alice serves a queue in which three are waiting. */
export async function serving(options: Partial<ServeOptions> = {}, account: Partial<UserAgentOptions> = {}) {
  const stage = await scene(account);
  const warnings = record<[SipError]>(stage.ua, 'warning');
  const all: ServeOptions = { authorize: () => 'allow', ...options };
  const queue = await stage.world.finish(serve(stage.ua, queuePackage, { waiting: 3 }, all));
  return { ...stage, queue, warnings };
}
