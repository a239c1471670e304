import {
  abortable,
  type Challenge,
  excerpt,
  formatAuthorization,
  hashPassword,
  malformed,
  parseChallenges,
  parseSeconds,
  randomToken,
  onAbort,
  type Runtime,
  type Scheduler,
  SipError,
} from '@sipwatch/ua-core/internal';
import type { DigestSecret, RelaySettings, SessionSettings } from '../options.js';
import { bareFrame, type FrameHead, statusError } from '../wire/frame.js';
import { formatPath, type MsrpUri, parsePath } from '../wire/uri.js';
import type { Connection } from './connection.js';

/** What relays have granted: the Use-Path, nearest relay first, and for how long. */
interface Grant {
  readonly path: readonly MsrpUri[];
  readonly seconds: number;
}

/** One session's place on a connection to its nearest relay. */
export interface RelayClient {
  readonly runtime: Runtime;
  readonly settings: SessionSettings;
  readonly connection: Connection;
  readonly uri: string;
  readonly scheduler: Scheduler;
  readonly signal: AbortSignal;
  /** Gets the Use-Path, at first and after each renewal. */
  granted(path: readonly MsrpUri[]): void;
  warn(warning: SipError): void;
  lost(error: SipError): void;
}

const MAX_ROUNDS = 5;
const MIN_RETRY_MS = 2000;
/** For a relay that leaves out Expires. */
const DEFAULT_SECONDS = 600;

function ask({ runtime, connection, uri, signal }: RelayClient, toPath: string, headers: string): Promise<FrameHead> {
  const id = randomToken(runtime);
  const answer = new Promise<FrameHead>((resolve, reject) => {
    connection.expect(id, (response) => (response instanceof SipError ? reject(response) : resolve(response)));
    connection.write(bareFrame(id, 'AUTH', toPath, uri, headers));
  });
  return abortable(answer, signal);
}

async function findSecret(
  settings: SessionSettings,
  relay: RelaySettings,
  challenges: Challenge[],
): Promise<DigestSecret> {
  const [challenge] = challenges;
  const { password, username = /^\w+:([^@]*)@/.exec(settings.self)?.[1] ?? '' } = relay;
  if (challenge && password !== undefined) {
    const passwordHash = hashPassword(challenge.algorithm, username, challenge.realm, password);
    return { challenge, username, passwordHash };
  }
  const found = challenge ? await settings.secretFor?.(challenges) : 'It offers no digest that sipwatch knows.';
  if (typeof found === 'object') return found;
  const text = `It wants credentials: give it a username and password. ${found ?? ''}`;
  throw new SipError('AUTH_FAILED', text.trim(), { status: 401 });
}

/** AUTH with one relay, through those before it (RFC 4976 §5.1). */
async function authenticate(client: RelayClient, relay: RelaySettings, via: readonly MsrpUri[]): Promise<Grant> {
  const toPath = formatPath([...via, relay.uri]);
  let seconds = relay.expiresSeconds;
  let secret: DigestSecret | undefined;
  let nonceCount = 0;
  for (let round = 1; ; round++) {
    let headers = seconds === undefined ? '' : `Expires: ${seconds}\r\n`;
    if (secret) {
      const cnonce = randomToken(client.runtime);
      const input = { ...secret, method: 'AUTH', uri: relay.uri.text, nonceCount: ++nonceCount, cnonce };
      headers += `Authorization: ${formatAuthorization(secret.challenge, input)}\r\n`;
    }
    const { status, comment, headers: answer } = await ask(client, toPath, headers);
    if (status === 200) {
      const path = parsePath(answer.get('use-path'));
      if (!path?.every(({ port, secure }) => port && (secure || !client.settings.secure)))
        throw malformed(`The relay's Use-Path ${excerpt(answer.get('use-path'))} is unusable.`);
      return { path, seconds: parseSeconds(answer.get('expires')) || (seconds ?? DEFAULT_SECONDS) };
    }
    const challenges = parseChallenges(answer.getAll('www-authenticate'));
    const bound = parseSeconds(answer.get('min-expires') ?? answer.get('max-expires'));
    if (round < MAX_ROUNDS && status === 423 && bound) {
      seconds = bound;
    } else if (round < MAX_ROUNDS && status === 401 && (!secret || challenges.some(({ stale }) => stale))) {
      secret = await findSecret(client.settings, relay, challenges);
      nonceCount = 0;
    } else {
      throw statusError(status, comment);
    }
  }
}

function notGranted({ uri }: RelaySettings, cause: SipError): SipError {
  const { code, status, message } = cause;
  return new SipError(code, `The MSRP relay ${uri.key} granted no path. ${message}`, { status, cause });
}

/** Asks each relay of the chain for a path. */
async function askRelays(client: RelayClient): Promise<Grant> {
  let grant: Grant = { path: [], seconds: Infinity };
  for (const relay of client.settings.relays) {
    const { path, seconds } = await authenticate(client, relay, grant.path).catch((error: SipError) => {
      throw notGranted(relay, error);
    });
    grant = { path, seconds: Math.min(seconds, grant.seconds) };
  }
  return grant;
}

/** Resolves once there is a path, and renews it at half its time until the client's signal aborts. */
export async function keepRelayPath(client: RelayClient): Promise<void> {
  const { scheduler, signal } = client;
  const timer = {
    heapIndex: -1,
    wake: () => {
      renew().catch(retry);
    },
  };
  let expiresAt = 0;
  const renew = async (): Promise<void> => {
    const { path, seconds } = await askRelays(client);
    signal.throwIfAborted();
    expiresAt = scheduler.now() + 1000 * seconds;
    scheduler.wakeIn(timer, 500 * seconds);
    client.granted(path);
  };
  const retry = (error: SipError): void => {
    const leftMs = expiresAt - scheduler.now();
    if (signal.aborted) return;
    if (leftMs < 2 * MIN_RETRY_MS) return client.lost(error);
    scheduler.wakeIn(timer, leftMs / 2);
    client.warn(error);
  };
  onAbort(signal, () => scheduler.cancel(timer));
  await renew();
}
