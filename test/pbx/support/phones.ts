import { type IncomingCall, onCall, placeCall } from '@sipwatch/call-control';
import { Endpoint, UserAgent } from '@sipwatch/ua-core';
import type { Pbx } from '../servers/pbx.js';
import { eventually } from './eventually.js';
import { PHONE_HOST } from './network.js';

const sdp = [
  ...['v=0', `o=- 1 1 IN IP4 ${PHONE_HOST}`, 's=-', `c=IN IP4 ${PHONE_HOST}`, 't=0 0'],
  ...['m=audio 9 RTP/AVP 0', 'a=rtpmap:0 PCMU/8000', ''],
].join('\r\n');

/** The extensions' phones, which make real calls through the server, without audio. Each registers when first used. */
export class Phones {
  readonly #phones = new Map<string, Promise<UserAgent>>();
  #endpoint: Promise<Endpoint> | undefined;

  constructor(readonly pbx: Pbx) {}

  phone(user: string) {
    if (!this.#phones.has(user)) this.#phones.set(user, this.#start(user));
    return this.#phones.get(user)!;
  }

  /** Calls a phone that is not one of these. */
  async dial(from: string, to: string) {
    return placeCall(await this.phone(from), to, { sdp, timeoutSeconds: 20 });
  }

  /** Resolves once `to` rings. */
  async ring(from: string, to: string) {
    const [caller, callee] = await Promise.all([this.phone(from), this.phone(to)]);
    let incoming!: IncomingCall;
    let hasProgress = false;
    const stop = onCall(callee, (call) => void (incoming = call).ring());
    const outgoing = placeCall(caller, to, { sdp }).on('progress', () => (hasProgress = true));
    const answered = outgoing.answered();
    const ringing = eventually(`${to} to ring`, 20, () => incoming && hasProgress);
    await Promise.race([ringing, answered]).finally(stop);
    return {
      answer: () => Promise.all([incoming.answer({ sdp }), answered]),
      /** The callee holds. */
      hold: () => incoming.hold(),
      resume: () => incoming.resume(),
      /** The caller hangs up. */
      hangUp: () => Promise.all([outgoing.hangup(), incoming.ended()]),
    };
  }

  /** Resolves once `to` has answered. */
  async talk(from: string, to: string) {
    const call = await this.ring(from, to);
    await call.answer();
    return call;
  }

  async close() {
    await (await this.#endpoint)?.close();
  }

  async #start(user: string) {
    const endpoint = await (this.#endpoint ??= Endpoint.open({ host: PHONE_HOST, port: this.pbx.ports.phones }));
    const quiet = { probeSeconds: 0, keepAliveSeconds: 0, gruu: false } as const;
    const ua = await UserAgent.start({ ...this.pbx.account(user), ...quiet, endpoint });
    await eventually(`${user} to be callable`, 20, () => this.pbx.isRegistered(user));
    return ua.on('warning', () => {});
  }
}
