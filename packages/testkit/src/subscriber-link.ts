import {
  ClientTransaction,
  type Delivery,
  Dialog,
  type DialogUsage,
  type Flow,
  type HeaderList,
  type NotifyChannel,
  serializeRequest,
  type ServerTransaction,
  SipError,
  warnProcess,
} from '@sipwatch/ua-core/internal';
import type { Registrar } from './registrar.js';
import type { Sockets } from './sockets.js';

const LARGEST_DATAGRAM = 65_507;

export interface LinkContext {
  readonly sockets: Sockets;
  readonly registrar: Registrar;
  /** The dialogs of live subscriptions, by our own tag. */
  readonly dialogs: Map<string, Dialog>;
}

/** How the test server reaches one subscriber. */
export class SubscriberLink implements NotifyChannel {
  readonly dialog: Dialog;
  readonly #context: LinkContext;
  readonly #isList: boolean;
  #flow: Flow;

  constructor(context: LinkContext, { request, flow }: ServerTransaction, localTag: string, isList: boolean) {
    this.dialog = Dialog.answering({ request, flow, localTag });
    this.#context = context;
    this.#isList = isList;
    this.#flow = flow;
  }

  open(usage: DialogUsage): () => void {
    const { dialog } = this;
    dialog.addUsage(usage);
    this.#context.dialogs.set(dialog.localTag, dialog);
    return () => this.#context.dialogs.delete(dialog.localTag);
  }

  accepted({ flow }: ServerTransaction): HeaderList {
    this.#flow = flow;
    return this.#ownHeaders(flow);
  }

  async send(given: HeaderList, body: Uint8Array | undefined): Promise<Delivery> {
    const { sockets } = this.#context;
    const { dialog } = this;
    const flow = this.#route();
    if (!flow) return 'gone';
    const { branch, via } = sockets.newVia(flow);
    const headers: HeaderList = [
      via,
      ['Max-Forwards', '70'],
      ['From', `${dialog.localAddress};tag=${dialog.localTag}`],
      ['To', `<${dialog.remoteUri}>;tag=${dialog.remoteTag}`],
      ['Call-ID', dialog.callId],
      ['CSeq', `${dialog.nextCseq()} NOTIFY`],
      ...this.#ownHeaders(flow),
      ...given,
    ];
    try {
      const bytes = serializeRequest('NOTIFY', dialog.remoteTarget, headers, body);
      if (!flow.reliable && bytes.length > LARGEST_DATAGRAM) {
        const advice = "Use userAgentOptions(user, { transport: 'tcp' }).";
        warnProcess(new SipError('LIMIT_EXCEEDED', `A NOTIFY of ${bytes.length} bytes does not fit UDP. ${advice}`));
        return 'gone';
      }
      const response = await new ClientTransaction(sockets, flow, `${branch} NOTIFY`, bytes, 'NOTIFY').start();
      return response.status === 481 ? 'gone' : response;
    } catch (error) {
      if (error instanceof SipError) return 'gone';
      throw error;
    }
  }

  #ownHeaders(flow: Flow): HeaderList {
    const headers: HeaderList = [['Contact', `<${this.#context.sockets.uriOn(flow)}>`]];
    return this.#isList ? [...headers, ['Require', 'eventlist']] : headers;
  }

  /** The way that the last SUBSCRIBE came, while it is open. As on a real server, a GRUU needs its binding. */
  #route(): Flow | undefined {
    const { registrar } = this.#context;
    const target = this.dialog.remoteTarget;
    const open = this.#flow.closedBy ? undefined : this.#flow;
    if (!registrar.isGruu(target)) return open ?? registrar.flowTo(target);
    const [binding] = registrar.locate(target);
    return binding && (open ?? binding.flow);
  }
}
