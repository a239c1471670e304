import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { DEFAULT_LIMITS, parseDatagram } from '@sipwatch/ua-core/internal';
import { scene } from './support.js';

const directory = process.env.SIP_CONFORMANCE_DIR;

function cases(suite: string, folder: string) {
  const [names, ...rows] = readFileSync(join(directory!, suite, 'expected.tsv'), 'utf8')
    .trim()
    .split('\n')
    .map((line) => line.split('\t'));
  return rows
    .map((row) => Object.fromEntries(names.map((name, index) => [name, row[index]])))
    .map(
      (row) =>
        ({ ...row, bytes: readFileSync(join(directory!, suite, folder, row.file)) }) as Record<string, string> & {
          bytes: Buffer;
        },
    );
}

if (!directory) test.skip('RFC 4475 and RFC 5118 need SIP_CONFORMANCE_DIR, which is not set', () => {});

describe.each(
  directory
    ? ([
        ['rfc4475', '', 49],
        ['rfc5118', 'wire', 12],
      ] as const)
    : [],
)('%s, sent to a live user agent', (suite, folder, count) => {
  test(`has ${count} messages`, () => expect(cases(suite, folder)).toHaveLength(count));

  test.each(cases(suite, folder))('$file: $verdict', async (row) => {
    const message = parseDatagram(row.bytes, DEFAULT_LIMITS)!;
    if (row.must_parse === 'yes') {
      if (message.kind === 'bad') throw message.error;
      const length = Number(row.wire_body_length ?? row.body_length);
      expect([
        message.kind === 'request' ? message.method : String(message.status),
        message.callId,
        message.body.length,
      ]).toEqual([row.method_or_status, row.call_id, length]);
    }

    const { ua, peer, world } = await scene();
    ua.handle('MESSAGE', () => 200);
    // A new handler is named in a REGISTER.
    await world.advance(2000);
    expect(peer.log.map(({ method }) => method)).toEqual(['REGISTER', 'REGISTER']);
    peer.log[0].send(row.bytes);
    await world.advance(100);
    const statuses = peer.log.slice(2).map(({ status }) => status);
    const refusals = row.reject_status.split(',').map(Number);
    // Normal processing: we take no calls here, are no registrar, and have no such dialog.
    const normal = [200, 405, 480, 481];
    if (row.verdict === 'drop' || message.kind === 'response') expect(statuses).toEqual([]);
    else
      expect(
        { accept: normal, reject: refusals, either: [...normal, ...refusals] }[row.verdict]!.map((status) => [status]),
      ).toContainEqual(statuses);
    expect((await peer.request('OPTIONS', 'sip:alice@example.com', {}, '', peer.log[0])).status).toBe(200);
  });
});
