import { type EventPackage, UserAgent, type UserAgentOptions } from '@sipwatch/ua-core';
import { onTestFinished } from 'vitest';
import { TestServer, type TestServerOptions } from '../src/index.js';

/** A user's own event package, whose state is the body's text. */
export function textPackage(name = 'door'): EventPackage<string> {
  return {
    name,
    accept: ['text/plain'],
    defaultExpiresSeconds: 600,
    forks: 'merge',
    empty: '',
    parse: (body) => body.text(),
    merge: (states) => states.toSorted().join('+'),
  };
}

export const text = (body: string) => ({ contentType: 'text/plain', body });

/** A server, the UDP traffic that it has seen, and user agents that close before it does. */
export async function lab(options?: TestServerOptions) {
  const server = await TestServer.start(options);
  const agents: UserAgent[] = [];
  const packets: string[] = [];
  server.dropPackets((packet) => packets.push(packet.text) < 0);
  onTestFinished(async () => {
    server.dropPackets(false);
    await Promise.all(agents.map((ua) => ua.close()));
    await server.close();
  });
  async function user(name: string, more: Partial<UserAgentOptions> & { transport?: 'udp' | 'tcp' } = {}) {
    const { transport, ...rest } = more;
    const ua = await UserAgent.start({ ...server.userAgentOptions(name, { transport }), ...rest });
    agents.push(ua);
    return ua;
  }
  return { server, user, seen: (start: string) => packets.filter((packet) => packet.startsWith(start)) };
}
