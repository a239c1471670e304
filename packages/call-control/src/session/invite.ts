import {
  type Account,
  type Exchange,
  type Flow,
  type HeaderList,
  ignore,
  type RequestContext,
  type ResponseMessage,
  type SendOptions,
  sendRequest,
} from '@sipwatch/ua-core/internal';

/** Sends an ACK again. */
export type Resend = () => void;

export interface InviteOptions extends Omit<SendOptions, 'invite' | 'headers'> {
  readonly headers: HeaderList;
  /** Another try is about to leave, as after a challenge or a redirect. */
  onSend?(): void;
  onProvisional?(response: ResponseMessage, flow: Flow): void;
  /** Gets the 2xx of each fork once, before any request that follows it, and acknowledges it. */
  onAccepted(response: ResponseMessage, flow: Flow, credentials: Promise<HeaderList>): Promise<Resend>;
  cancelHeaders?(): HeaderList;
}

/** Sends an INVITE, and resolves with its first final response once that has been acknowledged. */
export async function sendInvite(account: Account, context: RequestContext, options: InviteOptions): Promise<Exchange> {
  const { onSend, onProvisional, onAccepted, cancelHeaders, headers, ...rest } = options;
  const acks = new Map<string, Promise<Resend>>();
  const keyOf = (response: ResponseMessage): string => `${response.cseq} ${response.toTag}`;
  let flow: Flow;

  const onResponse = (response: ResponseMessage): void => {
    if (response.status < 200) return onProvisional?.(response, flow);
    const known = acks.get(keyOf(response));
    // RFC 3261 §13.2.2.4: a 2xx that comes again means that the ACK was lost.
    known?.then((resend) => resend(), ignore);
    if (known || acks.size >= account.limits.forks) return;
    const credentials = sending.then(
      (exchange) => exchange.credentials,
      () => [],
    );
    const ack = onAccepted(response, flow, credentials);
    ack.catch(ignore);
    acks.set(keyOf(response), ack);
  };
  const noteFlow = (chosen: Flow): HeaderList => {
    flow = chosen;
    onSend?.();
    return headers;
  };
  const sending = sendRequest(account, context, 'INVITE', {
    ...rest,
    headers: noteFlow,
    invite: { onResponse, cancelHeaders },
  });
  const exchange = await sending;
  await acks.get(keyOf(exchange.response));
  return exchange;
}
