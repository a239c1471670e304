import { randomUUID } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { UserAgent } from '@sipwatch/ua-core';
import { eventually } from '../support/eventually.js';
import { PHONE_HOST } from '../support/network.js';
import { type Lamp, LISTS, output, Pbx, WATCHER } from './pbx.js';

const DATABASE = 'db/opensips.db';
/** The doc_type of a list of services, in the xcap table. */
const RLS_SERVICES = 8;

/** OpenSIPS as proxy, presence server and list server, asked through its management interface and its database. */
export class OpenSips extends Pbx {
  /** Whether the registrar gives GRUUs, which by default it does not. */
  givesGruu = false;
  /** Whether it is also an MSRP relay, and answers chats to `bot`. */
  speaksMsrp = false;

  /** The value for a session's `relay` option. MSRP is on TCP, so the number of an RTP port is free for it. */
  get relay() {
    return `msrp://127.0.0.1:${this.ports.rtp_first}`;
  }

  async lamps() {
    const lamps = new Map<string, Lamp>();
    for (const { username: user, body } of await this.#published('dialog')) {
      const state = /<state[^>]*>(\w+)/.exec(body)![1];
      const rings = state !== 'confirmed' && body.includes('direction="recipient"');
      if (state !== 'terminated' && lamps.get(user) !== 'ringing') lamps.set(user, rings ? 'ringing' : 'busy');
    }
    return lamps;
  }

  async watched() {
    const users = new Set<string>();
    // Twenty extensions at a time, since a reply has to fit a datagram.
    for (let digit = 0; digit < 10; digit++) {
      const rows = await this.#manage('subs_phtable_list', { from: '*', to: `sip*:2??${digit}@*` });
      for (const { event, to_user: user } of rows) if (event === 'dialog') users.add(user);
    }
    return users;
  }

  async isRegistered(user: string) {
    const { Domains } = await this.#manage('ul_dump', { brief: 1 });
    return Domains[0].AORs.some(({ AOR }: { AOR: string }) => AOR === user);
  }

  async messages(user: string) {
    const body = (await this.#published('message-summary')).find(({ username }) => username === user)?.body;
    return body ? Number(/Voice-Message: (\d+)/.exec(body)![1]) : 0;
  }

  /** OpenSIPS has no voicemail, so this publishes the count as a voicemail server would. */
  async leaveVoicemail(user: string) {
    const count = (await this.messages(user)) + 1;
    const etag = (await this.#published('message-summary')).find(({ username }) => username === user)?.etag;
    await using voicemail = await UserAgent.start({
      ...this.account('voicemail'),
      register: false,
      endpoint: { host: PHONE_HOST },
    });
    await voicemail.request('PUBLISH', user, {
      headers: { Event: 'message-summary', Expires: '3600', ...(etag && { 'SIP-If-Match': etag }) },
      contentType: 'application/simple-message-summary',
      body: `Messages-Waiting: yes\r\nVoice-Message: ${count}/0\r\n`,
    });
    await eventually('the count to be stored', 20, async () => (await this.messages(user)) === count);
  }

  async unbind(user: string) {
    await this.#manage('ul_rm', { table_name: 'location', aor: user });
  }

  async reload() {
    await this.#manage('reload_routes');
  }

  /** The note that the server holds as published by a user. */
  async publishedNote(user: string) {
    const body = (await this.#published('presence')).findLast(({ username }) => username === user)?.body;
    return body && /<note[^>]*>([^<]*)/.exec(body)?.[1];
  }

  override async wipe() {
    await super.wipe();
    await this.#createDatabase();
  }

  protected async configure() {
    const modules = ['lib64', 'lib'].map((lib) => `${this.prefix}/${lib}/opensips/modules/`).find(existsSync)!;
    if (this.speaksMsrp) this.fillIn('opensips-msrp.cfg');
    this.fillIn('opensips.cfg', {
      modules,
      disable_gruu: Number(!this.givesGruu),
      msrp_include: this.speaksMsrp ? `include_file "${this.path('opensips-msrp.cfg')}"` : '',
      msrp_route: this.speaksMsrp ? 'route(MSRP_BOT);' : '',
    });
    await this.#createDatabase();
  }

  protected commandLine() {
    return [`${this.prefix}/sbin/opensips`, '-F', '-m', '128', '-M', '16', '-f', this.path('opensips.cfg')];
  }

  protected async isReady() {
    return Boolean(await this.#manage('uptime', {}, 300));
  }

  async #createDatabase() {
    const schemas = ['standard', 'presence', 'rls'].map(
      (name) => `.read "${this.prefix}/share/opensips/sqlite/${name}-create.sql"`,
    );
    const services = Object.entries(LISTS).map(([name, members]) => {
      const entries = members.map((user) => `<rl:entry uri="sip:${user}@example.com"/>`).join('');
      const packages = '<packages><package>presence</package><package>dialog</package></packages>';
      return `<service uri="sip:${name}@example.com"><list>${entries}</list>${packages}</service>`;
    });
    const namespaces = 'xmlns="urn:ietf:params:xml:ns:rls-services" xmlns:rl="urn:ietf:params:xml:ns:resource-lists"';
    const document = `<rls-services ${namespaces}>${services.join('')}</rls-services>`;
    const lists = `insert into xcap (username, domain, doc, doc_type, etag, source, doc_uri, port)
      values ('${WATCHER}', 'example.com', '${document}', ${RLS_SERVICES}, '1', 0, 'index', 0)`;
    // With a write-ahead log, our reading never holds the server up.
    await output(
      'sqlite3',
      this.path(DATABASE),
      'pragma synchronous=off',
      'pragma journal_mode=wal',
      ...schemas,
      lists,
    );
  }

  #published(event: string) {
    const live = `event = '${event}' and expires > unixepoch()`;
    return this.query(DATABASE, `select username, etag, cast(body as text) body from presentity where ${live}`);
  }

  async #manage(method: string, params = {}, waitMs = 10_000) {
    const socket = createSocket('udp4').bind(0, '127.0.0.1');
    try {
      const request = JSON.stringify({ jsonrpc: '2.0', id: randomUUID(), method, params });
      socket.send(request, this.ports.control, '127.0.0.1');
      const [reply] = await once(socket, 'message', { signal: AbortSignal.timeout(waitMs) });
      const { result, error } = JSON.parse(reply.toString());
      if (error) throw new Error(`${method}: ${JSON.stringify(error)}`);
      return result;
    } finally {
      socket.close();
    }
  }
}
