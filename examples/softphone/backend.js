// The HTTP side of the softphone backend. ../README.md lists its routes and events.
import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { Endpoint, SipError } from 'sipwatch';
import { openAccount } from './account.js';

const MOST_BODY_BYTES = 64 * 1024;
const MOST_EXTENSIONS = 500;
const MOST_UNREAD_BYTES = 4 * 1024 * 1024;
const PAGE = new Map([
  ['/', ['index.html', 'text/html']],
  ['/page.js', ['page.js', 'text/javascript']],
  ['/style.css', ['style.css', 'text/css']],
]);

const refusal = (httpStatus, message) => Object.assign(new Error(message), { httpStatus });
const hash = (text) => createHash('sha256').update(text).digest();
const describe = (name, { ua }) => ({ name, uri: ua.uri, status: ua.status });

function reply(response, status, body) {
  response.writeHead(status, { 'Content-Type': 'application/json' }).end(`${JSON.stringify(body)}\n`);
}

/** Takes only the fields that a client may choose. `UserAgent.start` checks their values. */
async function readAccount(request) {
  if (!request.headers['content-length']) throw refusal(411, 'Send a JSON body with a Content-Length.');
  if (request.headers['content-length'] > MOST_BODY_BYTES) throw refusal(413, 'The body is over 64 KiB.');
  const body = await json(request).catch(() => undefined);
  if (typeof body?.uri !== 'string') throw refusal(400, 'Send JSON such as {"uri":"1001@example.com","password":"…"}.');
  const { uri, username, password, server, extensions = [] } = body;
  if (!Array.isArray(extensions) || extensions.length > MOST_EXTENSIONS)
    throw refusal(400, `extensions must be a list of at most ${MOST_EXTENSIONS} targets.`);
  return { uri, username, password, server, extensions };
}

function stream(response, account) {
  response.writeHead(200, { 'Content-Type': 'text/event-stream', 'Cache-Control': 'no-store' });
  const stop = account.listen({
    send(type, data) {
      // A client that stops reading is dropped. It gets the present state when it connects again.
      if (response.writableLength > MOST_UNREAD_BYTES) response.destroy();
      else response.write(`event: ${type}\ndata: ${JSON.stringify(data)}\n\n`);
    },
    end: () => response.end(),
  });
  response.on('close', stop);
}

/** Listens on loopback. An account that names no server uses that of `defaults`. */
export async function startBackend(defaults) {
  const token = process.env.HTTP_TOKEN || randomBytes(16).toString('hex');
  const endpoint = await Endpoint.open(defaults.endpoint);
  const accounts = new Map();
  const opening = new Set();

  async function add(name, { extensions = [], server = defaults.server, ...credentials }) {
    if (accounts.has(name) || opening.has(name)) throw refusal(409, `There is an account ${name}. Delete it first.`);
    opening.add(name);
    try {
      const options = { ...credentials, server, endpoint, probeSeconds: defaults.probeSeconds };
      accounts.set(name, await openAccount(options, extensions));
    } finally {
      opening.delete(name);
    }
    return describe(name, accounts.get(name));
  }

  async function route(request, response) {
    const url = URL.parse(request.url, 'http://127.0.0.1');
    if (!url) throw refusal(400, 'The URL is malformed.');
    // The page holds no data, so it needs no token.
    if (request.method === 'GET' && PAGE.has(url.pathname)) {
      const [file, type] = PAGE.get(url.pathname);
      const content = await readFile(new URL(`../wallboard/${file}`, import.meta.url));
      const policy = "default-src 'self'; img-src data:";
      response.writeHead(200, { 'Content-Type': `${type}; charset=utf-8`, 'Content-Security-Policy': policy });
      return response.end(content);
    }

    // A browser's EventSource cannot set a header, so the stream also takes ?token=.
    const [, name, events = ''] = /^\/accounts\/([\w.-]{1,64})(\/events)?$/.exec(url.pathname) ?? [];
    const given = request.headers.authorization?.replace(/^Bearer /i, '') ?? (events && url.searchParams.get('token'));
    if (!timingSafeEqual(hash(given ?? ''), hash(token))) {
      response.setHeader('WWW-Authenticate', 'Bearer');
      throw refusal(401, 'Send the header Authorization: Bearer TOKEN.');
    }

    const find = () => {
      if (!accounts.has(name)) throw refusal(404, `There is no account ${name}.`);
      return accounts.get(name);
    };
    switch (`${request.method} ${name ? `/accounts/NAME${events}` : url.pathname}`) {
      case 'GET /accounts':
        return reply(response, 200, { accounts: [...accounts].map((entry) => describe(...entry)) });
      case 'PUT /accounts/NAME':
        return reply(response, 201, await add(name, await readAccount(request)));
      case 'GET /accounts/NAME/events':
        return stream(response, find());
      case 'DELETE /accounts/NAME': {
        const account = find();
        accounts.delete(name);
        await account.close();
        return response.writeHead(204).end();
      }
      default:
        throw refusal(404, 'Use GET /accounts, PUT or DELETE /accounts/NAME, or GET /accounts/NAME/events.');
    }
  }

  const http = createServer((request, response) => {
    route(request, response).catch((error) => {
      const sipStatus = error instanceof SipError && (error.code === 'INVALID_ARGUMENT' ? 400 : 502);
      reply(response, error.httpStatus ?? (sipStatus || 500), { error: error.message, code: error.code });
    });
  });
  await once(http.listen(Number(process.env.HTTP_PORT || 0), '127.0.0.1'), 'listening');

  return {
    url: `http://127.0.0.1:${http.address().port}`,
    token,
    add,
    async close() {
      http.close();
      await endpoint.close();
      http.closeAllConnections();
    },
  };
}
