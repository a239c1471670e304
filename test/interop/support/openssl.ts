import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const KEY_TYPES = { RSA: 'rsa:2048', 'P-256': 'ec -pkeyopt ec_paramgen_curve:P-256' };

/** The `openssl` command, in a folder of its own with an authority `ca`. Each identity is NAME.pem and NAME.key there. */
export class OpenSsl {
  readonly #folder = mkdtempSync(join(tmpdir(), 'sipwatch-openssl-'));

  constructor() {
    this.authority('ca');
  }

  /** No argument may have a space. Throws if the command fails. */
  run(command: string, input?: string | Uint8Array) {
    return execFileSync('openssl', command.trim().split(/\s+/), { cwd: this.#folder, input, stdio: 'pipe' });
  }

  read(file: string) {
    return readFileSync(join(this.#folder, file));
  }

  authority(name: string) {
    this.run(`req -x509 -newkey ${KEY_TYPES['P-256']} -noenc -subj /CN=${name} -keyout ${name}.key -out ${name}.pem`);
  }

  /** With a negative number of days it has expired already. */
  certify(name: string, uri: string, { key = KEY_TYPES['P-256'], ca = 'ca', days = 30 } = {}) {
    const request = this.run(
      `req -newkey ${key} -noenc -subj /CN=${name} -keyout ${name}.key -addext subjectAltName=URI:${uri}`,
    );
    this.run(`x509 -req -CA ${ca}.pem -CAkey ${ca}.key -days ${days} -copy_extensions copy -out ${name}.pem`, request);
    return { cert: this.read(`${name}.pem`), key: this.read(`${name}.key`), ca: this.read('ca.pem') };
  }

  remove() {
    rmSync(this.#folder, { recursive: true });
  }
}

/** What `openssl cms` writes, as the content of a SIP request. */
export function toRequest(mime: Buffer) {
  const text = mime.toString('latin1');
  const { index, 0: gap } = /\r?\n\r?\n/.exec(text)!;
  const header = (name: string) => new RegExp(`^${name}: (.*)`, 'im').exec(text.slice(0, index))?.[1];
  return {
    contentType: header('Content-Type')!,
    headers: { 'Content-Transfer-Encoding': header('Content-Transfer-Encoding') },
    body: mime.subarray(index + gap.length),
  };
}
