import { createSocket } from 'node:dgram';
import { once } from 'node:events';

const u16 = (...values: number[]) => Buffer.from(values.flatMap((value) => [value >> 8, value & 0xff]));
const text = (value: string) => Buffer.concat([Buffer.of(value.length), Buffer.from(value)]);
const name = (value: string) => Buffer.concat([...value.split('.').map(text), Buffer.of(0)]);

export const a = (address: string) => ({ type: 1, data: Buffer.from(address.split('.').map(Number)) });
export const srv = (priority: number, port: number, target: string) => ({
  type: 33,
  data: Buffer.concat([u16(priority, 0, port), name(target)]),
});
export const naptr = (service: string, replacement: string) => ({
  type: 35,
  data: Buffer.concat([u16(1, 1), text('s'), text(service), text(''), name(replacement)]),
});

/** A DNS server on loopback that knows only `zone`. */
export async function startDns(zone: Record<string, { type: number; data: Buffer }[]>) {
  const socket = createSocket('udp4');
  const asked: string[] = [];
  socket.on('message', (query, from) => {
    const labels = [];
    let at = 12;
    for (; query[at] > 0; at += query[at] + 1) labels.push(query.toString('latin1', at + 1, at + 1 + query[at]));
    asked.push(labels.join('.').toLowerCase());
    const known = zone[asked.at(-1)!];
    const records = known?.filter(({ type }) => type === query.readUInt16BE(at + 1)) ?? [];
    const answers = records.map(({ type, data }) => Buffer.concat([u16(0xc00c, type, 1, 0, 60, data.length), data]));
    const head = u16(query.readUInt16BE(0), known ? 0x8580 : 0x8583, 1, answers.length, 0, 0);
    socket.send(Buffer.concat([head, query.subarray(12, at + 5), ...answers]), from.port, from.address);
  });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  return { asked, dnsServers: [`127.0.0.1:${socket.address().port}`], close: () => void socket.close() };
}
