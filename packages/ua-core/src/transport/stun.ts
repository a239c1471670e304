import { SocketAddress } from 'node:net';
import type { HostPort } from './flow.js';

// The little of STUN (RFC 5389) that a keep-alive needs (RFC 5626 §8).

const MAGIC_COOKIE = 0x2112a442;
const BINDING_REQUEST = 0x0001;
const BINDING_SUCCESS = 0x0101;
const XOR_MAPPED_ADDRESS = 0x0020;
const HEADER_BYTES = 20;

export function isStun(bytes: Buffer): boolean {
  return bytes[0]! < 2 && bytes.length >= HEADER_BYTES && bytes.readUInt32BE(4) === MAGIC_COOKIE;
}

export function bindingRequest(transactionId: Buffer): Buffer {
  const request = Buffer.alloc(HEADER_BYTES);
  request.writeUInt16BE(BINDING_REQUEST, 0);
  request.writeUInt32BE(MAGIC_COOKIE, 4);
  transactionId.copy(request, 8);
  return request;
}

/** Our address as the server saw it, if `response` is a success for `request`. */
export function mappedAddress(request: Buffer, response: Buffer): HostPort | undefined {
  const mask = request.subarray(4, HEADER_BYTES);
  if (response.readUInt16BE(0) !== BINDING_SUCCESS || !mask.equals(response.subarray(4, HEADER_BYTES)))
    return undefined;
  for (let at = HEADER_BYTES; at + 4 <= response.length; at += 4 + ((response.readUInt16BE(at + 2) + 3) & ~3)) {
    const value = response.subarray(at + 4, at + 4 + response.readUInt16BE(at + 2));
    if (response.readUInt16BE(at) !== XOR_MAPPED_ADDRESS || (value.length !== 8 && value.length !== 20)) continue;
    const raw = Buffer.from(value.subarray(4).map((byte, index) => byte ^ mask[index]!));
    const groups = raw.toString('hex').replace(/.{4}(?!$)/g, '$&:');
    const host = raw.length === 4 ? raw.join('.') : new SocketAddress({ address: groups, family: 'ipv6' }).address;
    return { host, port: value.readUInt16BE(2) ^ mask.readUInt16BE(0) };
  }
  return undefined;
}
