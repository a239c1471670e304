import { output, type Pbx } from '../servers/pbx.js';

/** The phones have an address of their own, so that calls go on while the watcher is cut off. */
export const PHONE_HOST = '127.0.0.2';

/** Drops every `nth` packet, each way, between a server and all but the phones. Returns the function that ends it. */
export async function dropPackets({ ports }: Pbx, nth = 1) {
  const table = `ip pbx${ports.sip}`;
  const server = `${ports.sip}-${ports.wss}`;
  const drop = nth === 1 ? 'drop' : `numgen inc mod ${nth} 0 drop`;
  const rules = [
    `ip saddr ${PHONE_HOST} accept`,
    `ip daddr ${PHONE_HOST} accept`,
    // OpenSIPS sends to itself.
    `th sport ${server} th dport ${server} accept`,
    `th sport ${server} ${drop}`,
    `th dport ${server} ${drop}`,
  ];
  // On input, so that the sender gets no error.
  await output('nft', `table ${table} { chain loss { type filter hook input priority 0; ${rules.join('; ')}; }; }`);
  return () => output('nft', `delete table ${table}`);
}
