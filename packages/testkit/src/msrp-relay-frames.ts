import type { Socket } from 'node:net';

/** A frame of the 2002 MSRP protocol, as far as a relay reads it. */
export interface RelayFrame {
  readonly bytes: Buffer;
  /** Undefined for a response. */
  readonly method: string | undefined;
  /** The T-URI and TR-ID lines, which a response repeats. */
  readonly echo: string;
  /** The parts of the T-URI. */
  readonly user: string;
  readonly host: string;
  readonly port: number;
}

const MAX_FRAME_BYTES = 64 * 1024 * 1024;
const MAX_HEAD_BYTES = 16 * 1024;

function toFrame(bytes: Buffer): RelayFrame {
  const lines = bytes.toString('latin1', 0, MAX_HEAD_BYTES).split('\r\n\r\n', 1)[0]!.split('\r\n');
  const [uri = '', id = ''] = [/^t-uri:/i, /^tr-id:/i].map((name) => lines.find((line) => name.test(line)));
  const [, user = '', host = '', port = 0] = /^t-uri: *(?:msrp:)?([^@ ]+)@([^:]+)(?::(\d+))?$/i.exec(uri) ?? [];
  const method = /^MSRP \d+ ([A-Z]+)$/.exec(lines[0]!)?.[1];
  const echo = [uri, id].map((line) => line && `${line}\r\n`).join('');
  return { bytes, method, echo, user, host, port: Number(port) <= 0xffff ? Number(port) : 0 };
}

/** Cuts what `socket` receives into frames, and drops it if that is impossible. */
export function readFrames(socket: Socket, onFrame: (frame: RelayFrame) => void): void {
  let pieces: Buffer[] = [];
  let [have, need] = [0, 1];
  socket.on('data', (piece: Buffer) => {
    pieces.push(piece);
    have += piece.length;
    if (have < need) return;
    let bytes = Buffer.concat(pieces);
    for (;;) {
      const start = bytes.toString('latin1', 0, 16);
      const length = Number(/^MSRP (\d+) /.exec(start)?.[1]);
      if (start.length === 16 && !(length >= 16 && length <= MAX_FRAME_BYTES)) {
        socket.destroy();
        return;
      }
      need = start.length === 16 ? length : 16;
      if (bytes.length < need) break;
      onFrame(toFrame(bytes.subarray(0, need)));
      bytes = bytes.subarray(need);
    }
    [pieces, have] = [[bytes], bytes.length];
  });
}

/** Answers a request. Nothing answers a response. */
export function respond(socket: Socket, request: RelayFrame, status: string, headers = ''): void {
  if (request.method === undefined) return;
  const rest = ` ${status}\r\n${request.echo}${headers}`;
  let length = rest.length;
  while (`MSRP ${length}${rest}`.length !== length) length++;
  socket.write(`MSRP ${length}${rest}`, 'latin1');
}
