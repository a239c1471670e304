import { copyFileSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { eventually } from '../support/eventually.js';
import { EXTENSIONS, type Lamp, LISTS, Pbx } from './pbx.js';

/** Asterisk with chan_pjsip, asked through its manager interface. */
export class Asterisk extends Pbx {
  /** Whether it heeds the identity headers of its phones. By default it does not. Set this before it starts. */
  trustsPhones = false;
  /** How many phones an extension takes, and whether a new one pushes out the oldest. Set this before it starts. */
  places = { max_contacts: 1, remove_existing: 'yes' };
  readonly #passwords = new Map<string, string>();

  async lamps() {
    const lit = (await this.#hints()).filter(({ state }) => !/^(Idle|Unavailable)$/.test(state));
    // Unless notify_early_inuse_ringing is set, "InUse&Ringing" is reported as busy.
    return new Map<string, Lamp>(lit.map(({ user, state }) => [user, state === 'Ringing' ? 'ringing' : 'busy']));
  }

  async watched() {
    return new Set((await this.#hints()).filter(({ watchers }) => watchers > 0).map(({ user }) => user));
  }

  async isRegistered(user: string) {
    // It calls a phone only once that has answered an OPTIONS.
    return /Contact: .* Avail /.test(await this.#command(`pjsip show aor ${user}`));
  }

  async bindings() {
    const rows = (await this.#command('database show registrar/contact')).matchAll(/contact\/(\d+);@\w+\s*: (\{.*\})/g);
    return [...rows]
      .map(([, user, json]) => ({ user, ...JSON.parse(json) }))
      .filter((row) => row.expiration_time * 1000 > Date.now())
      .map(({ user, uri }) => ({ user, uri }));
  }

  async messages(user: string) {
    const users = await this.#command('voicemail show users');
    return Number(new RegExp(`^default +${user} .* (\\d+)$`, 'm').exec(users)![1]);
  }

  async leaveVoicemail(user: string) {
    const before = await this.messages(user);
    await this.#command(`channel originate Local/*${user}@phones application Playback ${this.path('tone')}`);
    await eventually('the message to be stored', 20, async () => (await this.messages(user)) > before);
  }

  async unbind(user: string) {
    const contacts = await this.#command('database show registrar/contact');
    const [key] = new RegExp(`${user};@\\w+`).exec(contacts)!;
    await this.#command(`database del registrar/contact ${key}`);
  }

  async reload() {
    for (const command of ['dialplan reload', 'module reload res_pjsip.so', 'core reload'])
      await this.#command(command);
  }

  async removeHint(user: string) {
    this.#writeHints(EXTENSIONS.filter((other) => other !== user));
    await this.#command('dialplan reload');
  }

  /** Gives an extension the hint that FreePBX gives, with a device state for DND and a CustomPresence. */
  async addCustomStates(user: string) {
    this.#writeHints(EXTENSIONS, { [user]: `&Custom:DND${user},CustomPresence:${user}` });
    await this.#command('dialplan reload');
  }

  async hasCustomPresence() {
    return /func_presencestate.*digium_body|digium_body.*func_presencestate/s.test(await this.#command('module show'));
  }

  /** `value` is `status,subtype,message`. */
  async setCustomPresence(user: string, value: string) {
    await this.#command(`presencestate change CustomPresence:${user} "${value}"`);
  }

  async setDndDevice(user: string, state: string) {
    await this.#command(`devstate change Custom:DND${user} ${state}`);
  }

  async changePasswords(users: string[]) {
    for (const user of users) this.#passwords.set(user, 'changed');
    this.#writeExtensions();
    await this.#command('module reload res_pjsip.so');
  }

  protected configure() {
    // VoiceMail() gives up without its beep. A sound's path is fixed, so the data folder is our own.
    mkdirSync(this.path('sounds/en'), { recursive: true });
    copyFileSync(this.path('beep.wav'), this.path('sounds/en/beep.wav'));
    symlinkSync(`${this.prefix}/var/lib/asterisk/documentation`, this.path('documentation'));
    for (const name of readdirSync(new URL('../config/asterisk', import.meta.url)))
      this.fillIn(`asterisk/${name}`, this.places);
    this.#writeHints(EXTENSIONS);
    this.#writeExtensions();
  }

  protected commandLine() {
    return [`${this.prefix}/sbin/asterisk`, '-f', '-n', '-C', this.path('asterisk.conf')];
  }

  protected async isReady() {
    return (await this.#command('core waitfullybooted')).includes('fully booted');
  }

  #writeHints(users: string[], extras: Record<string, string> = {}) {
    writeFileSync(
      this.path('hints.conf'),
      users.map((user) => `exten => ${user},hint,PJSIP/${user}${extras[user] ?? ''}\n`).join(''),
    );
  }

  #writeExtensions() {
    const extensions = EXTENSIONS.flatMap((user) => [
      ...[`[${user}](phone)`, `aors = ${user}`, `auth = ${user}`, `callerid = Extension ${user} <${user}>`],
      ...(this.trustsPhones ? ['trust_id_inbound = yes'] : []),
      ...[`[${user}](login)`, `username = ${user}`, `password = ${this.#passwords.get(user) ?? 'secret'}`],
      `[${user}](place)`,
    ]);
    const lists = Object.entries(LISTS).flatMap(([name, members]) => [
      ...[`[${name}]`, 'type = resource_list', 'event = dialog'],
      ...members.map((user) => `list_item = ${user}`),
    ]);
    writeFileSync(this.path('extensions-and-lists.conf'), [...extensions, ...lists, ''].join('\n'));
  }

  async #hints() {
    const rows = (await this.#command('core show hints')).matchAll(/^(\d+)@.*State:(\S+).*Watchers +(\d+)/gm);
    const hints = [...rows].map(([, user, state, watchers]) => ({ user, state, watchers: Number(watchers) }));
    if (hints.length === 0) throw new Error('Asterisk listed no hints.');
    return hints;
  }

  /** Runs a console command. */
  async #command(command: string) {
    const socket = connect(this.ports.control, '127.0.0.1').setEncoding('utf8');
    socket.write('Action: Login\r\nUsername: lab\r\nSecret: lab\r\nEvents: off\r\n\r\n');
    socket.write(`Action: Command\r\nCommand: ${command}\r\n\r\nAction: Logoff\r\n\r\n`);
    let text = '';
    for await (const chunk of socket) text += chunk;
    if (!/Response: Success\r\nMessage: Command output/.test(text)) throw new Error(`${command}: ${text}`);
    return [...text.matchAll(/^Output: (.*)/gm)].map(([, line]) => line).join('\n');
  }
}
