import { SipError } from '../base/errors.js';
import type { Limits } from '../base/limits.js';
import type { Connection, TransportName } from '../base/runtime.js';
import { Headers } from '../wire/headers.js';
import type { BadMessage, Message } from '../wire/message.js';
import { parseDatagram } from '../wire/parser.js';
import { StreamFramer } from '../wire/stream-framer.js';
import { traceWire } from './diagnostics.js';
import { Flow, type HostPort } from './flow.js';
import { networkError } from './network-errors.js';

const PONG = Buffer.from('\r\n');

export interface FlowContext {
  readonly limits: Readonly<Limits>;
  now(): number;
  deliver(message: Message | BadMessage, flow: Flow): void;
}

/** Makes a flow of a connection: frames what comes in, and answers CRLF pings (RFC 5626 §4.4.1). */
export function connectionFlow(
  transport: TransportName,
  connection: Connection,
  local: HostPort,
  context: FlowContext,
  onClose: () => void,
): Flow {
  const flow = new Flow(transport, connection.remoteAddress, connection.remotePort, local, {
    send: (bytes) => connection.send(bytes),
    close: () => {
      connection.close();
      onClose();
    },
  });

  const lineEnds = (count: number): void => {
    flow.heard(context.now());
    if (!flow.receiveKeepAlive() && count >= 2) flow.sendKeepAlive(PONG);
  };
  const message = (parsed: Message | BadMessage, bytes: Buffer): void => {
    if (flow.closedBy) return;
    flow.heard(context.now());
    traceWire('received', flow, bytes);
    context.deliver(parsed, flow);
  };
  const broken = (bad: BadMessage): void => {
    context.deliver(bad, flow);
    flow.close(new SipError('CONNECTION_LOST', `Closed ${flow}: ${bad.error.message}`, { cause: bad.error }));
  };
  const framer = flow.isWebSocket ? undefined : new StreamFramer(context.limits, { message, lineEnds, broken });

  connection.read(
    (bytes) => {
      if (framer) return framer.push(bytes);
      const parsed = parseDatagram(bytes, context.limits);
      if (parsed) message(parsed, bytes);
      else lineEnds(bytes.length >> 1);
    },
    (error) => {
      if (error instanceof SipError && error.code === 'LIMIT_EXCEEDED')
        return broken({ kind: 'bad', error, refusal: undefined, headers: new Headers() });
      const closed = `The server at ${flow} closed the connection.`;
      flow.close(error ? networkError(error, String(flow)) : new SipError('CONNECTION_LOST', closed));
    },
  );
  return flow;
}
