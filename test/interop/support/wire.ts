import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { onTestFinished } from 'vitest';
import { UserAgent, type UserAgentOptions, type WireTrace } from '@sipwatch/ua-core';

/** A user agent that closes with the test. */
export async function startAgent(options: UserAgentOptions) {
  const ua = await UserAgent.start(options);
  onTestFinished(() => ua.close());
  return ua;
}

/** Every message of this process from now to the end of the test. */
export function tapWire() {
  const traces: WireTrace[] = [];
  const listener = (trace: unknown) => traces.push(trace as WireTrace);
  subscribe('sipwatch:wire', listener);
  onTestFinished(() => void unsubscribe('sipwatch:wire', listener));
  return traces;
}
