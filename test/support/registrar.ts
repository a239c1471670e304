import { createHash } from 'node:crypto';
import type { HeaderValues, Seen } from './peer.js';

export const PHONE = 'sip:alice@10.0.0.77:5060';

const md5 = (...parts: string[]) => createHash('md5').update(parts.join(':')).digest('hex');
const userOf = (address: string) => /sips?:([^@]+)@/.exec(address)![1];

function fieldsOf(value: string): Record<string, string> {
  return Object.fromEntries([...value.matchAll(/(\w+)="?([^",]*)/g)].map(([, name, text]) => [name, text]));
}

/** A PBX's passwords and bindings. It finds the account by From, and forgets +sip.instance, as Asterisk does. */
export class Registrar {
  /** By user. Anyone else has `secret`. */
  readonly passwords = new Map<string, string>();
  /** What fail2ban would count. */
  readonly failures: { user: string; at: number }[] = [];
  challenge: 401 | 407 = 401;
  /** The answer to a wrong password, and its headers. Default: another challenge. */
  refusal: { status: number; headers?: HeaderValues } | undefined;
  /** How many Contacts an address may have, and what one more does. */
  room = Infinity;
  whenFull: 'replace' | 'refuse' = 'replace';
  keepsInstances = false;
  /** Takes each Contact to be at the address that the request came from, as Asterisk's rewrite_contact does. */
  rewritesContacts = false;
  readonly #bindings = new Map<string, Map<string, string>>();
  #nonces = 0;

  contacts(user = 'alice') {
    return [...this.#bindingsOf(user).keys()];
  }

  /** Returns false if the address is full. */
  bind(uri: string, user = 'alice', parameters = '') {
    const bindings = this.#bindingsOf(user);
    if (!bindings.has(uri) && bindings.size >= this.room) {
      if (this.whenFull === 'refuse') return false;
      bindings.delete(this.contacts(user)[0]);
    }
    bindings.set(uri, parameters);
    return true;
  }

  unbind(uri: string, user = 'alice') {
    this.#bindingsOf(user).delete(uri);
  }

  /** The most failed logins in any ten minutes. */
  worstWindow(user?: string) {
    const times = this.failures.filter((failure) => failure.user === (user ?? failure.user)).map(({ at }) => at);
    return Math.max(0, ...times.map((from) => times.filter((at) => at >= from && at < from + 600_000).length));
  }

  /** Answers the request and returns false, unless it has the right password. */
  admits(request: Seen) {
    const answer = request.header(this.challenge === 401 ? 'Authorization' : 'Proxy-Authorization');
    const user = userOf(request.header('From')!);
    if (answer) {
      const { nonce, nc, cnonce, uri, response } = fieldsOf(answer);
      const secret = md5(user, 'pbx', this.passwords.get(user) ?? 'secret');
      if (response === md5(secret, nonce, nc, cnonce, 'auth', md5(request.method, uri))) return true;
      this.failures.push({ user, at: request.at });
    }
    if (answer && this.refusal) request.reply(this.refusal.status, this.refusal.headers);
    else this.sendChallenge(request);
    return false;
  }

  sendChallenge(request: Seen, headers: HeaderValues = {}) {
    const name = this.challenge === 401 ? 'WWW-Authenticate' : 'Proxy-Authenticate';
    this.#nonces++;
    request.reply(this.challenge, { [name]: `Digest realm="pbx", nonce="n${this.#nonces}", qop="auth"`, ...headers });
  }

  readonly register = (request: Seen) => {
    if (!this.admits(request)) return;
    const user = userOf(request.header('To')!);
    const instance = (this.keepsInstances && /;\+sip\.instance="[^"]*"/.exec(request.header('Contact') ?? '')) || [''];
    const { address, port } = request.source;
    const contact = this.rewritesContacts ? request.contact?.replace(/@[^;]+/, `@${address}:${port}`) : request.contact;
    if (request.header('Contact') === '*') this.#bindings.delete(user);
    else if (contact && request.header('Expires') === '0') this.unbind(contact, user);
    else if (contact && !this.bind(contact, user, instance[0])) return request.reply(403);
    const listed = [...this.#bindingsOf(user)].map(([uri, parameters]) => `<${uri}>;expires=600${parameters}`);
    request.reply(200, { Contact: listed });
  };

  #bindingsOf(user: string) {
    if (!this.#bindings.has(user)) this.#bindings.set(user, new Map());
    return this.#bindings.get(user)!;
  }
}
