import type { Socket } from 'node:net';
import type { Hub } from '../net/hub.js';
import type { Probation } from '../net/listener.js';
import type { Settings } from '../options.js';
import { parseAddress } from './frames.js';
import { Link } from './link.js';

/** Serves an incoming connection until it visits a session. */
export function greet(hub: Hub, settings: Settings, socket: Socket, probation: Probation): void {
  new Link(hub, settings.limits, socket, {
    request(frame, link): void {
      const user = frame.method === 'VISIT' ? parseAddress(frame.headers.get('t-uri'))?.user : undefined;
      const host = hub.hosted.get(`${socket.localPort} ${user}`);
      if (!host) return link.respond(frame, 481, 'No Such Session');
      if (!host.visit(link)) return link.respond(frame, 506, 'Already Visited');
      probation.passed();
      link.respond(frame, 200, 'OK');
    },
    lost: (error) => void (error.code === 'CONNECTION_LOST' || probation.refused(error)),
  });
}
