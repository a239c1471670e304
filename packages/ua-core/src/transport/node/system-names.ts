// What the operating system knows of names without asking DNS: the hosts file, and the search list of resolv.conf.

import { readFile, stat } from 'node:fs/promises';
import { isIP } from '../../base/ip.js';

export const HOSTS_FILE =
  process.platform === 'win32' ? `${process.env.SystemRoot}\\System32\\drivers\\etc\\hosts` : '/etc/hosts';
export const RESOLV_CONF = '/etc/resolv.conf';

const MAX_SEARCH_DOMAINS = 6;

/** A file that is read again only once it has changed. One that is missing is empty. */
export class SystemFile {
  readonly #path: string;
  #stamp: string | undefined;
  #text: Promise<string> = Promise.resolve('');

  constructor(path: string) {
    this.#path = path;
  }

  async read(): Promise<string> {
    const status = await stat(this.#path).catch(() => undefined);
    const stamp = status ? `${status.ino} ${status.size} ${status.mtimeMs}` : '';
    if (stamp !== this.#stamp) this.#text = readFile(this.#path, 'utf8').catch(() => '');
    this.#stamp = stamp;
    return this.#text;
  }
}

function wordsOf(line: string): string[] {
  return line
    .replace(/[#;].*/, '')
    .trim()
    .toLowerCase()
    .split(/\s+/);
}

/** The addresses that the text of a hosts file gives for `name`, IPv4 first. Only lines that mention it are parsed. */
export function findInHosts(text: string, name: string): string[] {
  const wanted = name.toLowerCase().replace(/\.$/, '');
  const mention = new RegExp(`[ \\t]${wanted.replace(/[^\w-]/g, '\\$&')}(?![^\\s#])`, 'gi');
  const found = new Set<string>();
  for (const { index } of text.matchAll(mention)) {
    const end = text.indexOf('\n', index);
    const [address = '', ...names] = wordsOf(text.slice(text.lastIndexOf('\n', index) + 1, end < 0 ? undefined : end));
    if (isIP(address) && names.includes(wanted)) found.add(address);
  }
  return [...found].sort((a, b) => isIP(a) - isIP(b));
}

/**
 * The names to try for `host`, in the order of resolv.conf(5): one with fewer than `ndots` dots is first looked for in
 * the search domains. In Kubernetes that makes `service.namespace` the cluster's, and not a stranger's.
 */
export function searchNames(resolvConf: string, host: string, environment: NodeJS.ProcessEnv): string[] {
  if (host.endsWith('.')) return [host];
  const lines = resolvConf.split('\n').map(wordsOf);
  const listed = lines.findLast(([keyword]) => keyword === 'search' || keyword === 'domain')?.slice(1) ?? [];
  const domains = environment.LOCALDOMAIN === undefined ? listed : wordsOf(environment.LOCALDOMAIN);
  const options = [
    ...lines.filter(([keyword]) => keyword === 'options').flat(),
    ...wordsOf(environment.RES_OPTIONS ?? ''),
  ];
  const ndots = Number(options.findLast((option) => /^ndots:\d+$/.test(option))?.slice(6) ?? 1);
  const searched = domains
    .map((domain) => domain.replace(/\.$/, ''))
    .filter((domain) => domain !== '')
    .slice(0, MAX_SEARCH_DOMAINS)
    .map((domain) => `${host}.${domain}`);
  return host.split('.').length > ndots ? [host, ...searched] : [...searched, host];
}
