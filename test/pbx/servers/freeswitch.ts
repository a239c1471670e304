import { readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { eventually } from '../support/eventually.js';
import { EXTENSIONS, type Lamp, Pbx, PUSHED, WATCHER } from './pbx.js';

const SOFIA = 'db/sofia_reg_internal.db';

/** FreeSWITCH with mod_sofia, asked through its event socket and its database. */
export class FreeSwitch extends Pbx {
  /** Whether watchers hear of a phone that registers. By default they do not. Set this before it starts. */
  announcesPhones = false;

  async lamps() {
    const lamps = new Map<string, Lamp>();
    const { rows = [] } = JSON.parse(await this.#api('show channels as json'));
    for (const { presence_id: id, direction, callstate } of rows) {
      const user = id.split('@')[0];
      const rings = direction === 'outbound' && /DOWN|RINGING|EARLY/.test(callstate);
      if (user && callstate !== 'HANGUP' && lamps.get(user) !== 'ringing') lamps.set(user, rings ? 'ringing' : 'busy');
    }
    return lamps;
  }

  async watched() {
    const rows = await this.query(SOFIA, "select sub_to_user from sip_subscriptions where event = 'dialog'");
    return new Set(rows.map((row) => row.sub_to_user));
  }

  async isRegistered(user: string) {
    return (await this.#api(`sofia_contact internal/${user}@example.com`)).startsWith('sofia/');
  }

  async bindings() {
    const rows = await this.query(SOFIA, 'select sip_user, contact from sip_registrations');
    return rows.map((row) => ({ user: row.sip_user, uri: row.contact }));
  }

  async messages(user: string) {
    return Number(await this.#api(`vm_boxcount ${user}@example.com|new`));
  }

  async leaveVoicemail(user: string) {
    const before = await this.messages(user);
    await this.#api(`voicemail_inject ${user}@example.com ${this.path('tone.wav')} 2000 Caller`);
    await eventually('the message to be stored', 20, async () => (await this.messages(user)) > before);
  }

  async unbind(user: string) {
    await this.query(SOFIA, `delete from sip_registrations where sip_user = '${user}'`);
  }

  async dropSubscription(user: string) {
    await this.query(SOFIA, `delete from sip_subscriptions where sub_to_user = '${user}'`);
  }

  async reload() {
    await this.#api('reloadxml');
    await this.#api('sofia profile internal rescan');
  }

  /** The note that the server holds as published by a user. */
  async publishedNote(user: string) {
    return (await this.query(SOFIA, `select status from sip_presence where sip_user = '${user}'`))[0]?.status;
  }

  protected configure() {
    const users = [WATCHER, PUSHED, ...EXTENSIONS].map((user) => `<user id="${user}"/>`);
    this.fillIn('freeswitch.xml', { users: users.join('\n'), announces_phones: String(this.announcesPhones) });
    const [cert, key] = ['cert.pem', 'key.pem'].map((name) => readFileSync(this.path(name), 'utf8'));
    // Without dtls-srtp.pem it would make a 4,096-bit key at its first start.
    for (const name of ['agent.pem', 'wss.pem', 'dtls-srtp.pem']) writeFileSync(this.path(name), cert + key);
    writeFileSync(this.path('cafile.pem'), cert);
  }

  protected commandLine() {
    const folders = ['conf', 'log', 'run', 'certs', 'temp', 'storage', 'cache', 'recordings', 'scripts', 'htdocs'];
    return [
      ...[`${this.prefix}/bin/freeswitch`, '-nf', '-nc', '-np', '-nonat', '-nocal', '-db', this.path('db')],
      ...folders.flatMap((name) => [`-${name}`, this.directory]),
    ];
  }

  protected async isReady() {
    return /is ready/.test(await this.#api('status')) && /RUNNING/.test(await this.#api('sofia status'));
  }

  async #api(command: string) {
    const socket = connect(this.ports.control, '127.0.0.1').setEncoding('latin1');
    let text = '';
    for await (const chunk of socket) {
      text += chunk;
      if (text.endsWith('auth/request\n\n')) socket.write('auth lab\n\n');
      if (text.endsWith('+OK accepted\n\n')) socket.write(`api ${command}\n\n`);
      const [, length, body] = /api\/response\nContent-Length: (\d+)\n\n(.*)/s.exec(text) ?? [];
      if (body?.startsWith('-ERR')) break;
      if (body?.length >= Number(length)) return body;
    }
    throw new Error(`${command}: ${text}`);
  }
}
