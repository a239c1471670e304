import { type SipError, UserAgent, type UserAgentOptions } from '@sipwatch/ua-core';
import { Registrar } from '../../../test/support/registrar.js';
import { NotifierDialog, Peer, record, World } from './support.js';

export { PHONE, Registrar } from '../../../test/support/registrar.js';

export const MINUTE = 60_000;

/** A PBX that wants a password for everything but OPTIONS, and an endpoint on which accounts run with default timers. */
export async function office(settings: Partial<Registrar> = {}) {
  const world = new World();
  const peer = await Peer.open(world);
  const pbx = Object.assign(new Registrar(), settings);
  const dialogs = new Map<string, NotifierDialog>();
  peer.auto.REGISTER = pbx.register;
  peer.auto.INFO = (request) => pbx.admits(request) && request.reply(200);
  peer.auto.PUBLISH = (request) => pbx.admits(request) && request.reply(200, { 'SIP-ETag': 'e', Expires: 120 });
  peer.auto.SUBSCRIBE = (request) => {
    if (!pbx.admits(request)) return;
    if (request.toTag && !dialogs.has(request.callId)) return request.reply(481);
    request.reply(200, { Expires: request.header('Expires'), Contact: `<${peer.uri}>` });
    const dialog = dialogs.get(request.callId) ?? new NotifierDialog(peer, request);
    dialogs.set(request.callId, dialog);
    dialog.send(`full ${dialog.cseq} a`, {}, request);
  };
  const endpoint = await world.endpoint();

  /** Resolves once the warnings of the start have come. */
  async function start(options: Partial<UserAgentOptions> = {}) {
    const all = { uri: 'sip:alice@example.com', server: '10.0.0.1:5060', password: 'secret', endpoint, ...options };
    const starting = UserAgent.start(all).then((ua) => ({ ua, warnings: record<[SipError]>(ua, 'warning') }));
    const started = await world.finish(starting);
    await world.advance(1);
    return started;
  }

  /** Forgets alice's bindings and every subscription, and tells nobody. */
  function restart() {
    for (const contact of pbx.contacts()) pbx.unbind(contact);
    dialogs.clear();
  }
  return { world, peer, pbx, endpoint, start, restart };
}

/** Puts the client behind a NAT. Changing the result's `port` is a new mapping. */
export function behindNat(world: World) {
  const nat = { port: 1000 };
  let inside = { address: '', port: 0 };
  world.route = (datagram) => {
    if (datagram.from.address === '10.0.0.2') {
      inside = datagram.from;
      datagram.from = { address: '192.0.2.9', port: nat.port };
    } else if (datagram.to.port === nat.port) {
      datagram.to = inside;
    }
    return [1];
  };
  return nat;
}
