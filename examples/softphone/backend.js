// The HTTP side of the softphone backend. ../README.md lists its routes and events.
import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer, STATUS_CODES } from 'node:http';
import { unescape } from 'node:querystring';
import { json } from 'node:stream/consumers';
import { Endpoint, SipError } from 'sipwatch';
import { openAccount } from './account.js';
import { attach, problemWith } from './audio-socket.js';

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

async function readJson(request) {
  if (!request.headers['content-length']) throw refusal(411, 'Send a JSON body with a Content-Length.');
  if (request.headers['content-length'] > MOST_BODY_BYTES) throw refusal(413, 'The body is over 64 KiB.');
  return json(request).catch(() => undefined);
}

async function readField(request, name, example) {
  const value = (await readJson(request))?.[name];
  if (typeof value !== 'string') throw refusal(400, `Send JSON such as {"${name}":"${example}"}.`);
  return value;
}

/** Takes only the fields that a client may choose. `UserAgent.start` checks their values. */
async function readAccount(request) {
  const body = await readJson(request);
  if (typeof body?.uri !== 'string') throw refusal(400, 'Send JSON such as {"uri":"1001@example.com","password":"…"}.');
  const { uri, username, password, server, extensions = [] } = body;
  if (!Array.isArray(extensions) || extensions.length > MOST_EXTENSIONS)
    throw refusal(400, `extensions must be a list of at most ${MOST_EXTENSIONS} targets.`);
  return { uri, username, password, server, extensions };
}

/** Gives the URL, the account's name and the call's id in it, and the route with NAME and ID in their places. */
function readRoute(request) {
  const url = URL.parse(request.url, 'http://127.0.0.1');
  if (!url) throw refusal(400, 'The URL is malformed.');
  const [, name, rest = ''] = /^\/accounts\/([\w.-]{1,64})(\/.*)?$/.exec(url.pathname) ?? [];
  const [, id, action = ''] = /^\/calls\/([^/]+)(\/\w+)?$/.exec(rest) ?? [];
  const path = !name ? url.pathname : `/accounts/NAME${id ? `/calls/ID${action}` : rest}`;
  return { url, name, id: id && unescape(id), route: `${request.method} ${path}` };
}

function statusOf(error) {
  if (error instanceof SipError) return error.code === 'INVALID_ARGUMENT' ? 400 : 502;
  return error.httpStatus ?? 500;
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

  /** A browser cannot set a header on an EventSource or a WebSocket, so those also take ?token=. */
  function checkToken(request, { url, route }) {
    const inUrl = /\/(events|audio)$/.test(route) ? url.searchParams.get('token') : undefined;
    const given = request.headers.authorization?.replace(/^Bearer /i, '') ?? inUrl;
    if (!timingSafeEqual(hash(given ?? ''), hash(token)))
      throw refusal(401, 'Send the header Authorization: Bearer TOKEN.');
  }

  function findAccount({ name }) {
    if (!accounts.has(name)) throw refusal(404, `There is no account ${name}.`);
    return accounts.get(name);
  }

  function findCall(place) {
    const found = findAccount(place).calls.get(place.id);
    if (!found) throw refusal(404, 'There is no such call. It may have ended.');
    return found;
  }

  async function serve(request, response) {
    const place = readRoute(request);
    const { url, name } = place;
    // The page holds no data, so it needs no token.
    if (request.method === 'GET' && PAGE.has(url.pathname)) {
      const [file, type] = PAGE.get(url.pathname);
      const content = await readFile(new URL(`../wallboard/${file}`, import.meta.url));
      const policy = "default-src 'self'; img-src data:";
      response.writeHead(200, { 'Content-Type': `${type}; charset=utf-8`, 'Content-Security-Policy': policy });
      return response.end(content);
    }

    checkToken(request, place);
    switch (place.route) {
      case 'GET /accounts':
        return reply(response, 200, { accounts: [...accounts].map((entry) => describe(...entry)) });
      case 'PUT /accounts/NAME':
        return reply(response, 201, await add(name, await readAccount(request)));
      case 'GET /accounts/NAME/events':
        return stream(response, findAccount(place));
      case 'DELETE /accounts/NAME': {
        const account = findAccount(place);
        accounts.delete(name);
        await account.close();
        return response.writeHead(204).end();
      }
      case 'POST /accounts/NAME/calls':
        return reply(response, 201, { id: findAccount(place).calls.place(await readField(request, 'to', '1001')).id });
      case 'POST /accounts/NAME/calls/ID/answer': {
        const { call, audio } = findCall(place);
        if (call.direction !== 'incoming' || call.status !== 'ringing')
          throw refusal(409, 'That call does not ring here.');
        await call.answer({ media: audio });
        return response.writeHead(204).end();
      }
      case 'POST /accounts/NAME/calls/ID/keys':
        await findCall(place).call.sendDtmf(await readField(request, 'digits', '12#'));
        return response.writeHead(204).end();
      case 'DELETE /accounts/NAME/calls/ID':
        await findCall(place).call.hangup();
        return response.writeHead(204).end();
      default:
        throw refusal(404, 'Use GET /accounts, PUT or DELETE /accounts/NAME, or another route of the README.');
    }
  }

  function upgrade(request, socket, head) {
    const place = readRoute(request);
    checkToken(request, place);
    if (place.route !== 'GET /accounts/NAME/calls/ID/audio') throw refusal(404, "Only a call's audio is a WebSocket.");
    const { audio } = findCall(place);
    const problem = problemWith(audio);
    if (problem) throw refusal(...problem);
    attach(audio, request, socket, head);
  }

  const http = createServer((request, response) => {
    serve(request, response).catch((error) => {
      if (error.httpStatus === 401) response.setHeader('WWW-Authenticate', 'Bearer');
      reply(response, statusOf(error), { error: error.message, code: error.code });
    });
  });
  const upgraded = new Set();
  http.on('upgrade', (request, socket, head) => {
    upgraded.add(socket);
    socket.on('error', () => socket.destroy()).on('close', () => upgraded.delete(socket));
    try {
      upgrade(request, socket, head);
    } catch (error) {
      const status = statusOf(error);
      socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\n\r\n${error.message}\n`);
    }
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
      for (const socket of upgraded) socket.destroy();
    },
  };
}
