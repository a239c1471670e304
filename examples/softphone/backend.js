// The HTTP side of the softphone backend. ../README.md lists its routes and events.
import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer, STATUS_CODES } from 'node:http';
import { unescape } from 'node:querystring';
import { json } from 'node:stream/consumers';
import { SipError } from 'sipwatch';
import { openAccounts } from './accounts.js';
import { attach, problemWith } from './audio-socket.js';
import { health, openMetrics } from './monitoring.js';
import { relay, RELAYED, relayUpgrade } from './relay.js';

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

function stream({ account, response }) {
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

function findCall(account, { id }) {
  const found = account.calls.get(id);
  if (!found) throw refusal(404, 'There is no such call. It may have ended.');
  return found;
}

async function placeCall({ account, request, response }) {
  reply(response, 201, { id: account.calls.place(await readField(request, 'to', '1001')).id });
}

async function answerCall({ account, place, response }) {
  const { call, audio } = findCall(account, place);
  if (call.direction !== 'incoming' || call.status !== 'ringing') throw refusal(409, 'That call does not ring here.');
  await call.answer({ media: audio });
  response.writeHead(204).end();
}

async function pressKeys({ account, place, request, response }) {
  await findCall(account, place).call.sendDtmf(await readField(request, 'digits', '12#'));
  response.writeHead(204).end();
}

async function hangUp({ account, place, response }) {
  await findCall(account, place).call.hangup();
  response.writeHead(204).end();
}

/** The routes that only the account's own backend can serve. */
const ACCOUNT_ROUTES = new Map([
  ['GET /accounts/NAME/events', stream],
  ['POST /accounts/NAME/calls', placeCall],
  ['POST /accounts/NAME/calls/ID/answer', answerCall],
  ['POST /accounts/NAME/calls/ID/keys', pressKeys],
  ['DELETE /accounts/NAME/calls/ID', hangUp],
]);

/** Listens on loopback, or on HTTP_HOST. An account that names no server uses that of `defaults`. */
export async function startBackend(defaults, { redis } = {}) {
  const token = process.env.HTTP_TOKEN || randomBytes(16).toString('hex');
  const host = process.env.HTTP_HOST || '127.0.0.1';
  const http = createServer();
  await once(http.listen(Number(process.env.HTTP_PORT || 0), host), 'listening');
  const ownUrl = `http://${host}:${http.address().port}`;
  const accounts = await openAccounts(defaults, redis, { url: ownUrl, token });
  const metrics = openMetrics(accounts);
  const opening = new Set();

  /** An account that cannot start is not kept. */
  async function addNew(name, fields) {
    const taken = refusal(409, `There is an account ${name}. Delete it first.`);
    if (opening.has(name)) throw taken;
    opening.add(name);
    try {
      if (await accounts.has(name)) throw taken;
      return await accounts.put(name, fields).catch(async (error) => {
        await accounts.delete(name);
        throw error;
      });
    } finally {
      opening.delete(name);
    }
  }

  /** A browser cannot set a header on an EventSource or a WebSocket, so those also take ?token=. */
  function checkToken(request, { url, route }) {
    const inUrl = /\/(events|audio)$/.test(route) ? url.searchParams.get('token') : undefined;
    const given = request.headers.authorization?.replace(/^Bearer /i, '') ?? inUrl;
    if (!timingSafeEqual(hash(given ?? ''), hash(token)))
      throw refusal(401, 'Send the header Authorization: Bearer TOKEN.');
  }

  /** Gives `{ account }` if it runs here, and else how to reach the backend where it does. */
  async function findAccount(request, { name }) {
    if (accounts.fleet.stats().isConnected && !(await accounts.has(name)))
      throw refusal(404, `There is no account ${name}.`);
    const found = await accounts.find(name);
    if (!found.account && (!found.url || request.headers[RELAYED]))
      throw refusal(503, 'The account is moving. Try again.');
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
    // These hold only counts.
    if (place.route === 'GET /healthz') {
      const report = health(accounts);
      return reply(response, report.ok ? 200 : 503, report);
    }
    if (place.route === 'GET /metrics') {
      if (!metrics) throw refusal(501, 'Metrics need one more package. Install it with: npm install prom-client');
      const { type, text } = await metrics();
      return response.writeHead(200, { 'Content-Type': type }).end(text);
    }

    checkToken(request, place);
    switch (place.route) {
      case 'GET /accounts':
        return reply(response, 200, { accounts: await accounts.list() });
      case 'PUT /accounts/NAME':
        return reply(response, 201, await addNew(name, await readAccount(request)));
      case 'DELETE /accounts/NAME':
        if (!(await accounts.delete(name))) throw refusal(404, `There is no account ${name}.`);
        return response.writeHead(204).end();
    }
    const serveAccount = ACCOUNT_ROUTES.get(place.route);
    if (!serveAccount)
      throw refusal(404, 'Use GET /accounts, PUT or DELETE /accounts/NAME, or another route of the README.');
    const { account, ...elsewhere } = await findAccount(request, place);
    return account ? serveAccount({ account, place, request, response }) : relay(request, response, elsewhere);
  }

  async function upgrade(request, socket, head) {
    const place = readRoute(request);
    checkToken(request, place);
    if (place.route !== 'GET /accounts/NAME/calls/ID/audio') throw refusal(404, "Only a call's audio is a WebSocket.");
    const { account, ...elsewhere } = await findAccount(request, place);
    if (!account) return relayUpgrade(request, socket, head, elsewhere);
    const { audio } = findCall(account, place);
    const problem = problemWith(audio);
    if (problem) throw refusal(...problem);
    attach(audio, request, socket, head);
  }

  http.on('request', (request, response) => {
    serve(request, response).catch((error) => {
      if (error.httpStatus === 401) response.setHeader('WWW-Authenticate', 'Bearer');
      reply(response, statusOf(error), { error: error.message, code: error.code });
    });
  });
  const upgraded = new Set();
  http.on('upgrade', (request, socket, head) => {
    upgraded.add(socket);
    socket.on('error', () => socket.destroy()).on('close', () => upgraded.delete(socket));
    upgrade(request, socket, head).catch((error) => {
      const status = statusOf(error);
      socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\n\r\n${error.message}\n`);
    });
  });

  return {
    url: ownUrl,
    token,
    add: accounts.put,
    async close() {
      // Other backends send requests here until the accounts have moved.
      await accounts.close();
      http.close();
      http.closeAllConnections();
      for (const socket of upgraded) socket.destroy();
    },
  };
}
