import { readFileSync } from 'node:fs';
import { UserAgent, type UserAgentOptions } from '@sipwatch/ua-core';
import { Peer, Seen } from '../../support/peer.js';
import { World } from '../../support/world.js';

/** The user agent of the recordings, so that what the server says about it holds for ours. */
const RECORDED = { address: '127.0.0.1', port: 5070, instanceId: '00000000-0000-4000-8000-000000000001' };
/** How much later than in the recording a request may come, since timers have jitter. */
const SLACK_MS = 10_000;
const OWN_HEADERS = /^(Via|Call-ID|Content-Length|To)$/i;

type Entry = { atMs: number } & ({ note: string } | { isSent: boolean; message: Seen });

function read(name: string): Entry[] {
  const text = readFileSync(new URL(`../transcripts/${name}.txt`, import.meta.url), 'utf8');
  return [...text.matchAll(/^(?:# ([\d.]+) (.*)|=== ([\d.]+) (\w+) \w+\n([^]*?)\n(?=^# |^=== |(?![^])))/gm)].map(
    ([, notedAt, note, at, direction, lines]) => {
      if (note) return { atMs: Number(notedAt) * 1000, note };
      const bytes = Buffer.from((lines.includes('\n\n') ? lines : `${lines}\n\n`).replaceAll('\n', '\r\n'));
      const message = new Seen(bytes, 0, { transport: 'udp', ...RECORDED }, () => {});
      return { atMs: Number(at) * 1000, isSent: direction === 'sent', message };
    },
  );
}

/** What has to be the same in a request of the recording and ours. */
function gist(request: Seen) {
  return [
    request.method,
    /<[^>]+>/.exec(request.header('To')!),
    request.toTag ? 'in a dialog' : 'outside a dialog',
    request.header('Event'),
    request.header('Expires') === '0' && 'with Expires: 0',
    request.method === 'REGISTER' && !request.contact && 'without a Contact',
    request.contact?.includes(';gr') && 'from a GRUU',
  ]
    .filter(Boolean)
    .join(' ');
}

function headersOf({ text }: Seen, except: RegExp) {
  const headers: Record<string, string[]> = {};
  for (const [, name, value] of text.split('\r\n\r\n')[0].matchAll(/\r\n([\w-]+): *(.*)/g))
    if (!OWN_HEADERS.test(name) && !except.test(name)) (headers[name] ??= []).push(value);
  return headers;
}

/**
 * Plays a real server's side of a transcript on the virtual clock. Each recorded request of ours has to come again, in
 * about the same time, and gets the answer that the server gave. Keep-alives are answered too, and so is REGISTER
 * if the transcript has none.
 */
export class Replay {
  ua!: UserAgent;
  /** Our latest request, by the Call-ID that it had in the recording. */
  readonly #calls = new Map<string, Seen>();
  readonly #requests = new Map<string, Seen>();
  #atMs = 0;

  private constructor(
    readonly world: World,
    readonly peer: Peer,
    readonly entries: Entry[],
  ) {}

  /** Plays as far as the note "registered". */
  static async start(name: string, user = '1000', options: Partial<UserAgentOptions> = {}) {
    const { address, port, instanceId } = RECORDED;
    const world = new World();
    const replay = new Replay(world, await Peer.open(world, { address }), read(name));
    const hasRegistrar = replay.entries.some((entry) => 'message' in entry && entry.message.method === 'REGISTER');
    let Contact: string | undefined;
    const register = (request: Seen) =>
      request.reply(200, { Contact: (Contact = request.header('Contact') ?? Contact) });
    replay.peer.auto.REGISTER = hasRegistrar ? undefined : register;
    const endpoint = await world.endpoint(address, { port });
    const account = { uri: `sip:${user}@example.com`, password: 'secret', server: `${address}:5060` };
    const starting = UserAgent.start({ ...account, instanceId, endpoint, ...options });
    await replay.to('registered');
    replay.ua = (await world.finish(starting)).on('warning', () => {});
    return replay;
  }

  /** Plays on to the next note, which has to be `note`. */
  async to(note: string) {
    for (;;) {
      const entry = this.entries.shift();
      if (!entry) throw new Error(`The transcript ends before "${note}".`);
      const gapMs = entry.atMs - this.#atMs;
      this.#atMs = entry.atMs;
      if ('message' in entry && entry.isSent) {
        await this.#await(entry.message, gapMs);
        continue;
      }
      await this.world.advance(Math.max(gapMs, 5));
      if ('message' in entry) this.#play(entry.message);
      else if (entry.note === note) return;
      else throw new Error(`The next note is "${entry.note}", not "${note}".`);
    }
  }

  async #await(recorded: Seen, gapMs: number) {
    const matches = (seen: Seen) => !seen.status && gist(seen) === gist(recorded);
    const request = await this.peer.next(matches, gapMs + SLACK_MS).catch(() => {
      throw new Error(`At ${this.#atMs / 1000} s of the transcript, there was no ${gist(recorded)}.`);
    });
    this.#calls.set(recorded.callId, request);
    this.#requests.set(`${recorded.callId} ${recorded.cseq}`, request);
  }

  #play(message: Seen) {
    if (message.status) {
      const request = this.#requests.get(`${message.callId} ${message.cseq}`)!;
      return request.reply(message.status, headersOf(message, /^(From|CSeq)$/i), { tag: message.toTag });
    }
    // A pushed NOTIFY has a Call-ID of the server's own.
    const subscribe = this.#calls.get(message.callId);
    const dialog = {
      To: subscribe?.header('From') ?? message.header('To'),
      'Call-ID': (subscribe ?? message).callId,
    };
    this.peer.send(message.method, message.uri, { ...headersOf(message, /^$/), ...dialog }, message.body);
  }
}
