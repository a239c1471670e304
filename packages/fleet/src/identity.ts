// What is worked out from an account's id. Both belong to the stored format, and can never change.

import { createHash } from 'node:crypto';

export function shardOf(id: string, shardCount: number): number {
  return createHash('sha256').update(id).digest().readUInt32BE(0) % shardCount;
}

/** A UUID of version 8 (RFC 9562 §5.8). It is derived, so that it outlives even the loss of Redis. */
export function instanceIdOf(prefix: string, id: string): string {
  const hex = createHash('sha256').update(`${prefix}\n${id}`).digest('hex');
  return [hex.slice(0, 8), hex.slice(8, 12), `8${hex.slice(13, 16)}`, `a${hex.slice(17, 20)}`, hex.slice(20, 32)].join(
    '-',
  );
}
