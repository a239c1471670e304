// The accounts of the softphone backend. They are a fleet's, so any number of backends can share them.
import { Endpoint } from 'sipwatch';
import { Fleet } from 'sipwatch/fleet';
import { attend } from './account.js';
import { passwordSeal } from './seal.js';

/** Long enough for a SIP server that does not answer to be reported as that. */
const START_SECONDS = 70;

/** `url` and `token` are what another backend needs to reach this one over HTTP. */
export async function openAccounts(defaults, redis, { url, token }) {
  const seal = passwordSeal(process.env.HTTP_TOKEN || defaults.password);
  // Replies pass through Redis, and the token may be the key to every password there.
  const sealedToken = seal.close(token, url);
  const fleet = await Fleet.open({ redis });
  const endpoint = await Endpoint.open(defaults.endpoint);
  /** Those that run in this process, by name. */
  const running = new Map();

  fleet.on('warning', ({ code, message }) => console.error(`${code}: ${message}`));
  await fleet.work({
    endpoint,
    options: ({ uri, username, server, sealed }, name) => ({
      uri,
      username,
      server,
      password: sealed ? seal.open(sealed, name) : defaults.password,
      probeSeconds: defaults.probeSeconds,
    }),
    start(ua, { extensions }, name) {
      const account = attend(ua, extensions);
      running.set(name, account);
      ua.on('status', (status) => status === 'closed' && running.get(name) === account && running.delete(name));
      return { mailbox: account.mailbox };
    },
    command: (ua) => ({ uri: ua.uri, status: ua.status, worker: fleet.name, url, sealedToken }),
  });

  async function describe(name) {
    const { uri, status } = await fleet
      .send(name, 'where', { timeoutSeconds: 1 })
      .catch(async () => ({ uri: (await fleet.read(name))?.data.uri, status: 'recovering' }));
    return { name, uri, status };
  }

  return {
    fleet,
    endpoint,
    has: async (name) => (await fleet.read(name)) !== undefined,
    list: async () => Promise.all((await fleet.ids()).map(describe)),

    /** Resolves once it has registered, wherever that is. */
    async put(name, { uri, username, password, server = defaults.server, extensions = [] }) {
      // Each backend has the main account's password in its environment.
      const sealed = uri === defaults.uri && password === defaults.password ? undefined : seal.close(password, name);
      await fleet.put(name, { uri, username, server, extensions, sealed });
      const started = await fleet.send(name, 'where', { timeoutSeconds: START_SECONDS });
      return { name, uri: started.uri, status: started.status };
    },

    async delete(name) {
      const ua = running.get(name)?.ua;
      const existed = await fleet.delete(name);
      await ua?.close();
      return existed;
    },

    /** Gives `{ account }` if it runs here, and else the `{ url, token }` of its backend. */
    async find(name) {
      // Without Redis, what runs here is still served.
      const found = await fleet.send(name, 'where').catch((error) => {
        if (fleet.stats().isConnected || !running.has(name)) throw error;
      });
      if (!found || found.worker === fleet.name) return { account: running.get(name) };
      return { url: found.url, token: seal.open(found.sealedToken, found.url) };
    },

    async close() {
      await fleet.close();
      await endpoint.close();
    },
  };
}
