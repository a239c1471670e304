import type { StreamSocket } from '@sipwatch/ua-core/internal';
import type { Hub } from '../net/hub.js';
import type { Probation } from '../net/listener.js';
import type { SessionSettings } from '../options.js';
import { parseAddress } from './frames.js';
import { Connection2002 } from './link.js';

/** Serves an incoming connection until it visits a session. */
export function greet(hub: Hub, settings: SessionSettings, socket: StreamSocket, probation: Probation): void {
  new Connection2002(hub, settings.limits, socket, {
    request(frame, link): void {
      const user = frame.method === 'VISIT' ? parseAddress(frame.headers.get('t-uri'))?.user : undefined;
      const host = hub.hosted.get(`${socket.localPort} ${user}`);
      if (!host) return link.respond(frame, 481, 'No Such Session');
      if (!host.visit(link)) return link.respond(frame, 506, 'Already Visited');
      probation.passed();
      link.respond(frame, 200, 'OK');
    },
    lost: (error) => {
      if (error.code !== 'CONNECTION_LOST') probation.refused(error);
    },
  });
}
