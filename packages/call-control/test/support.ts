import { type CallOptions, type IncomingCall, onCall, placeCall, type PlaceCallOptions } from '@sipwatch/call-control';
import type { SipError, UserAgentOptions } from '@sipwatch/ua-core';
import { type HeaderValues, type Peer, scene, type Seen } from '../../../test/support/peer.js';
import { record } from '../../../test/support/waiting.js';

export function sdp(name: string, { version = 1, port = 4000, more = [] as string[] } = {}) {
  const lines = ['v=0', `o=${name} 7 ${version} IN IP4 10.0.0.9`, 's=-', 'c=IN IP4 10.0.0.9', 't=0 0'];
  return [...lines, `m=audio ${port} RTP/AVP 0`, ...more, ''].join('\r\n');
}

export const ALICE = sdp('alice');
export const BOB = sdp('bob');
export const CONTACT = '<sip:bob@10.0.0.1:5060>';

const typed = (body: string) => ({ 'Content-Type': body ? 'application/sdp' : undefined });

/** Responds as bob's phone. */
export function respond(request: Seen, status: number, body = '', headers: HeaderValues = {}, tag = 'peer') {
  request.reply(status, { Contact: CONTACT, ...typed(body), ...headers }, { body, tag });
}

/** The scripted side of one dialog. */
export class Far {
  cseq = 10;

  constructor(
    readonly peer: Peer,
    public ids: { From: string; To: string; 'Call-ID': string },
  ) {}

  /** The side that got `request`. */
  static of(peer: Peer, request: Seen, tag = 'peer') {
    const From = request.toTag ? request.header('To')! : `${request.header('To')};tag=${tag}`;
    return new Far(peer, { From, To: request.header('From')!, 'Call-ID': request.callId });
  }

  /** Returns the branch. */
  send(method: string, body = '', headers: HeaderValues = {}) {
    const CSeq = headers.CSeq ?? `${++this.cseq} ${method}`;
    const all = { ...this.ids, CSeq, Contact: CONTACT, ...typed(body), ...headers };
    return this.peer.send(method, 'sip:alice@10.0.0.2', all, body);
  }

  request(method: string, body = '', headers: HeaderValues = {}) {
    return this.peer.responseTo(method, this.send(method, body, headers));
  }

  /** Takes the next response with `status`, and its To tag. */
  async response(status: number, withinMs?: number) {
    const seen = await this.peer.next(
      (seen) => seen.status === status && seen.method === 'INVITE' && seen.callId === this.ids['Call-ID'],
      withinMs,
    );
    this.ids = { ...this.ids, To: seen.header('To')! };
    return seen;
  }

  ack(response: Seen, body = '') {
    const Via = response.status! >= 300 ? { Via: response.header('Via') } : {};
    this.send('ACK', body, { CSeq: `${response.cseq} ACK`, To: response.header('To'), ...Via });
    return this.peer.world.advance(5);
  }

  /** A whole INVITE transaction. Returns its final response. */
  async invite(body = '', headers: HeaderValues = {}, answer = '') {
    const response = await this.request('INVITE', body, headers);
    await this.ack(response, answer);
    return response;
  }
}

/** A caller who is not in a dialog yet. */
export function stranger(peer: Peer, callId = 'call-1') {
  return new Far(peer, {
    From: '"Bob" <sip:bob@example.com>;tag=peer',
    To: '<sip:alice@example.com>',
    'Call-ID': callId,
  });
}

/** Alice has sent an INVITE. */
export async function dialling(options: PlaceCallOptions = { sdp: ALICE }, account: Partial<UserAgentOptions> = {}) {
  const stage = await scene(account);
  const warnings = record<[SipError]>(stage.ua, 'warning');
  const call = placeCall(stage.ua, 'bob', options);
  const invite = await stage.peer.next('INVITE');
  return { ...stage, call, invite, warnings, far: Far.of(stage.peer, invite) };
}

/** Alice has called, and bob has answered with `headers`. */
export async function talking(
  headers: HeaderValues = {},
  options: PlaceCallOptions = {},
  account: Partial<UserAgentOptions> = {},
) {
  const stage = await dialling({ sdp: ALICE, ...options }, account);
  respond(stage.invite, 200, BOB, headers);
  await stage.peer.next('ACK');
  return stage;
}

/** Bob has sent an INVITE, and alice's handler has done nothing yet. */
export async function called(
  body = BOB,
  headers: HeaderValues = {},
  timers: CallOptions = {},
  account: Partial<UserAgentOptions> = {},
) {
  const stage = await scene(account);
  const calls: IncomingCall[] = [];
  onCall(stage.ua, (call) => calls.push(call), timers);
  const far = stranger(stage.peer);
  const branch = far.send('INVITE', body, headers);
  await stage.world.until(() => calls.length > 0);
  const cancel = (extra: HeaderValues = {}) =>
    far.request('CANCEL', '', {
      Via: `SIP/2.0/UDP 10.0.0.1:5060;branch=${branch}`,
      To: '<sip:alice@example.com>',
      CSeq: '11 CANCEL',
      ...extra,
    });
  return { ...stage, far, calls, call: calls[0], cancel };
}

/** Reports on a transfer, and returns the status of the response. */
export async function notify(far: Far, line: string, state = 'active;expires=60', Event = 'refer') {
  const headers = { Event, 'Subscription-State': state, 'Content-Type': 'message/sipfrag' };
  return (await far.request('NOTIFY', `SIP/2.0 ${line}\r\n`, headers)).status;
}

export const tagOf = (invite: Seen) => /tag=(\w+)/.exec(invite.header('From')!)![1];
