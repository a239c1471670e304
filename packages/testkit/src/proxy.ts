import {
  ClientTransaction,
  type Flow,
  formatUri,
  type HeaderList,
  InviteClientTransaction,
  InviteServerTransaction,
  type Message,
  parseSeconds,
  parseUri,
  type ResponseMessage,
  serializeRequest,
  serializeResponse,
  type ServerTransaction,
  SipError,
} from '@sipwatch/ua-core/internal';
import type { Registrar } from './registrar.js';
import type { Sockets } from './sockets.js';

interface ProxyTarget {
  readonly uri: string;
  readonly flow: Flow;
}

const SPELLINGS = new Map([
  ['call-id', 'Call-ID'],
  ['cseq', 'CSeq'],
  // The core's INVITE transaction copies each header spelt `Via` into its ACK and CANCEL, which may have only ours.
  ['via', 'via'],
]);
const ECHOED = ['via', 'from', 'to', 'call-id', 'cseq'];
/** The server is the only proxy, so every Route names it. */
const CONSUMED = ['route', 'max-forwards', 'proxy-authorization'];

function copyHeaders({ headers }: Message, except: readonly string[]): HeaderList {
  return [...headers]
    .filter(([name]) => name !== 'content-length' && !except.includes(name))
    .map(([name, value]) => [SPELLINGS.get(name) ?? name.replace(/\b[a-z]/g, (first) => first.toUpperCase()), value]);
}

/** RFC 3261 §16.7, step 6: a 6xx, or else the lowest class. */
function rank({ status }: ResponseMessage): number {
  return status >= 600 ? 0 : Math.floor(status / 100);
}

/** Sends a response on towards the caller. A 2xx to INVITE goes even after a final response (§16.7, step 5). */
function relay(transaction: ServerTransaction, response: ResponseMessage): void {
  const { request, flow } = transaction;
  const { reason, body } = response;
  // §16.7, step 6: a 503 would say that this server is the one that is unavailable.
  const status = response.status === 503 ? 500 : response.status;
  const parts = { reason, body, headers: copyHeaders(response, ECHOED), toTag: request.toTag ? '' : response.toTag };
  const isAnswer = transaction instanceof InviteServerTransaction && status >= 200 && status < 300;
  if (!transaction.answered) transaction.respond(status, parts);
  else if (isAnswer) flow.send(serializeResponse(request.headers, { status, ...parts }));
  // Repeating a 2xx is the callee's job.
  if (isAnswer && transaction.accepted) transaction.acknowledge();
}

/** A stateful, record-routing proxy that forks in parallel (RFC 3261 §16). */
export class Proxy {
  readonly #sockets: Sockets;
  readonly #registrar: Registrar;

  constructor(sockets: Sockets, registrar: Registrar) {
    this.#sockets = sockets;
    this.#registrar = registrar;
  }

  forward(transaction: ServerTransaction): void {
    const { request } = transaction;
    const hops = parseSeconds(request.headers.get('max-forwards')) ?? 70;
    if (hops === 0) return transaction.respond(483);
    const required = request.headers.list('proxy-require');
    if (required.length > 0) return transaction.respond(420, { headers: [['Unsupported', required.join(', ')]] });
    const destinations = this.#destinations(request.uri);
    if (destinations.length === 0) return transaction.respond(404, { reason: 'Not Registered' });

    const invites: InviteClientTransaction[] = [];
    const cancel = (headers: HeaderList): void => {
      for (const invite of invites.splice(0)) invite.cancel(headers);
    };
    const pass = (response: ResponseMessage): void => {
      if (response.status >= 200) cancel([['Reason', 'SIP;cause=200;text="Call completed elsewhere"']]);
      if (response.status > 100) relay(transaction, response);
    };
    const outcomes = destinations.map(async ({ uri, flow }) => {
      const { method, body } = request;
      const { branch, via } = this.#sockets.newVia(flow);
      const headers: HeaderList = [via, ['Max-Forwards', String(hops - 1)]];
      // RFC 5658 §3.2: one entry for each side, where their transports differ.
      for (const own of new Set([this.#sockets.uriOn(flow), this.#sockets.uriOn(transaction.flow)]))
        headers.push(['Record-Route', `<${own};lr>`]);
      headers.push(...copyHeaders(request, CONSUMED));
      const bytes = serializeRequest(method, uri, headers, body);
      if (method === 'ACK') {
        flow.send(bytes);
        return;
      }
      const client =
        method === 'INVITE'
          ? new InviteClientTransaction(this.#sockets, flow, { branch, uri, headers, bytes, onResponse: pass })
          : new ClientTransaction(this.#sockets, flow, `${branch} ${method}`, bytes, `${method} to ${uri}`);
      if (client instanceof InviteClientTransaction) invites.push(client);
      const response = await client.start();
      if (response.status >= 600) cancel([]);
      else if (response.status < 300 && method !== 'INVITE') pass(response);
      return response;
    });
    if (transaction instanceof InviteServerTransaction)
      transaction.onCancel = ({ headers }) => cancel(headers.getAll('reason').map((value) => ['Reason', value]));
    void Promise.allSettled(outcomes).then((settled) => this.#conclude(transaction, settled));
  }

  #conclude(transaction: ServerTransaction, settled: PromiseSettledResult<ResponseMessage | undefined>[]): void {
    if (transaction.answered) return;
    const responses = settled.flatMap((outcome) => (outcome.status === 'fulfilled' ? (outcome.value ?? []) : []));
    const [best] = responses.sort((a, b) => rank(a) - rank(b));
    try {
      if (best) return relay(transaction, best);
    } catch (error) {
      if (!(error instanceof SipError)) throw error;
      return transaction.respond(502, { reason: 'Bad Gateway' });
    }
    const timedOut = settled.some((outcome) => outcome.status === 'rejected' && outcome.reason?.code === 'TIMEOUT');
    transaction.respond(timedOut ? 408 : 480);
  }

  #destinations(target: string): ProxyTarget[] {
    const flow = this.#registrar.isGruu(target) ? undefined : this.#registrar.flowTo(target);
    if (flow) return [{ uri: target, flow }];
    const grid = parseUri(target)?.params.get('grid');
    return this.#registrar.locate(target).map(({ contact, flow }) => {
      const uri = grid === undefined ? undefined : parseUri(contact.uri);
      uri?.params.set('grid', grid!);
      return { uri: uri ? formatUri(uri) : contact.uri, flow };
    });
  }
}
