// The lower layers, for sipwatch's own packages. The distribution does not export this entry point.

export { Account, type Custody } from './account/account.js';
export { stackOf } from './agent/endpoint.js';
export {
  IDENTITY_OPTIONS,
  PUBLISHER_OPTIONS,
  SENDER_OPTIONS,
  SENDING_OPTIONS,
  WATCH_OPTIONS,
} from './agent/option-types.js';
export {
  answerWith,
  type MessageContent,
  sendPlain,
  toContent,
  toIncomingRequest,
  toResponse,
} from './agent/plain-sip.js';
export { accountOf, startInCustody } from './agent/user-agent.js';
export { watchWith } from './agent/watching.js';
export { Challenger, type Login } from './auth/challenger.js';
export { abortable, deferred, type Deferred, ignore, onAbort, rethrowLater, signalOf } from './base/async.js';
export { backoffMs, STABLE_MS } from './base/backoff.js';
export { debugMove } from './base/debug.js';
export { Emitter, type Listenable, ownListener } from './base/emitter.js';
export type { Env } from './base/env.js';
export {
  aborted,
  checkSeconds,
  excerpt,
  handlerFailed,
  invalid,
  malformed,
  printable,
  SipError,
  type SipErrorCode,
  toSipError,
  warnProcess,
} from './base/errors.js';
export { lazyLibrary } from './base/lazy.js';
export { DEFAULT_LIMITS, limitExceeded, type Limits } from './base/limits.js';
export { type OptionTypes, optionWarnings, refuseWrongOptions } from './base/option-types.js';
export {
  type DatagramSocket,
  type Network,
  randomFraction,
  randomToken,
  type Runtime,
  type StreamListener,
  type StreamSocket,
  type Target,
} from './base/runtime.js';
export { Scheduler, type Wakeable } from './base/scheduler.js';
export { SerialQueue } from './base/serial-queue.js';
export { StateTable } from './base/state-table.js';
export { countByStatus, describeCause, Summarized } from './base/summarized.js';
export { compact, deepFreeze, detach, isEqual, keptText, type Optional, setOwn, toBuffer } from './base/values.js';
export { decodeContent, isBlank, readBody } from './bodies/body.js';
export { decodeText } from './bodies/charset.js';
export { decodeTransfer, type Entity, readEntity, splitParts } from './bodies/multipart.js';
export { readResourceList, writeResourceList } from './bodies/resource-list.js';
export { joinSdp, readMediaLine, SDP_LINE_END, splitSdp } from './bodies/sdp.js';
export { anyUri, writeXml, type XmlNode } from './bodies/xml-writer.js';
export {
  type BodyProtection,
  isProtected,
  type OpenedContent,
  type PlainContent,
  type ProtectedContent,
  type ProtectOptions,
  registerSmime,
  type SignedParty,
  SMIME_TYPES,
  type SmimeHost,
} from './bodies/smime.js';
export { type CallDialog, type CallHandle, type DialogLender, dialogOfCall, isCallOf } from './dialog/call-handles.js';
export { awaitDialog, useDialog } from './dialog/dialog-group.js';
export { Dialog, routeSetOf } from './dialog/dialog.js';
export { type CallLeg, type CallReport, type DialogEnding, OwnCalls, type ReportedCall } from './dialog/own-calls.js';
export type { DialogUsage, Sequence } from './dialog/usage.js';
export { invitesResubscribe, readSubscriptionState, terminationError, toNotification } from './events/notification.js';
export type { OpenedNotify } from './events/notify-gate.js';
export { type PublicationEvents, PublicationHandle } from './events/publish/publication.js';
export { checkRate, type Rate, readRate } from './events/rate.js';
export type { Consumer } from './events/subscriber/consumer.js';
export { FORKS_MS } from './events/subscriber/fetch.js';
export { type Resumable, unreadable } from './events/subscriber/reading.js';
export { readRequireSignature } from './events/subscriber/signature-rules.js';
export { SubscribeParameters } from './events/subscriber/subscribe-parameters.js';
export { Subscriber } from './events/subscriber/subscriber.js';
export type { UnsolicitedReceiver } from './events/unsolicited.js';
export { BaseWatch } from './events/watch/base-watch.js';
export { readSnapshot, type SnapshotSubject, writeSnapshot } from './events/watch/snapshot.js';
export { WatchHandle } from './events/watch/watch-handle.js';
export { StateWatch } from './events/watch/state-watch.js';
export type { CommonWatchEvents, WatchControls } from './events/watch/watch-types.js';
export {
  diversionToHistoryInfo,
  diversionToVoicemailUri,
  historyInfoToDiversion,
  voicemailUriToDiversion,
} from './forwarding/mapping.js';
export { parseReasons, type Reason } from './forwarding/reason.js';
export { softwareOf } from './hop/quirks.js';
export { listedContacts } from './lease/binding.js';
export { RELEASE_MS } from './lease/lease.js';
export { type Advertisement, RegistrarClient } from './lease/registrar-client.js';
export { Registration } from './lease/registration.js';
export { AccountChannel } from './notifier/account-channel.js';
export type { NotifierControls } from './notifier/notifier-types.js';
export { NotifierHandle, SERVE_OPTIONS, servedTarget } from './notifier/notifier.js';
export { ChangeListeners, type NotifyContent, type NotifySource } from './notifier/notify-source.js';
export { fixedSource, type Resource, type Viewer, WholeState } from './notifier/resource.js';
export { RowTable } from './notifier/row-table.js';
export {
  type Delivery,
  type NotifierTerms,
  type NotifyChannel,
  readEventId,
  ServedSubscription,
} from './notifier/served-subscription.js';
export { dialogHeaders } from './request/contacts.js';
export { bareRequest, type RequestContext, RequestSeries } from './request/context.js';
export {
  ANONYMOUS,
  type Identity,
  identityHeaders,
  type IdentityOptions,
  isConcealed,
  resolveIdentity,
  toParty,
} from './request/identity.js';
export type { SenderOptions } from './request/profile.js';
export { type Exchange, sendAck, type SendOptions, sendRequest } from './request/requester.js';
export { ClientTransaction } from './transaction/client-transaction.js';
export { InviteClientTransaction } from './transaction/invite-client-transaction.js';
export { ServerSide } from './transaction/server-side.js';
export { InviteServerTransaction, ServerTransaction } from './transaction/server-transaction.js';
export { T1_MS, TRANSACTION_MS } from './transaction/timers.js';
export { scopeOf } from './transport/addresses.js';
export { traceRefusal } from './transport/diagnostics.js';
export { describeTarget, Flow } from './transport/flow.js';
export { type Hop, hopOf, parseServer } from './transport/hop.js';
export { orderSrv } from './transport/locator.js';
export { isSilence, networkError } from './transport/network-errors.js';
export { NodeResolver } from './transport/node/resolver.js';
export { nodeRuntime, systemClock } from './transport/node/runtime.js';
export { tlsIdentity } from './transport/tls-identity.js';
export { Transports } from './transport/transports.js';
export { type Address, formatAddress, parseAddress, parseAddresses } from './wire/address.js';
export {
  type Challenge,
  type DigestAlgorithm,
  digestResponse,
  formatAuthorization,
  hashPassword,
  parseChallenges,
  readDigestParams,
  toChallenge,
} from './wire/digest.js';
export {
  bareType,
  formatParams,
  isToken,
  type Params,
  parseExpires,
  parseParameterized,
  parseSeconds,
  percentDecode,
  percentEncode,
  quote,
  splitOutside,
  unbracket,
  unquote,
} from './wire/grammar.js';
export { acceptsType, checkHeader, type HeaderList, type HeaderRecord, Headers, listsTag } from './wire/headers.js';
export type { BadMessage, Message, RequestMessage, ResponseMessage } from './wire/message.js';
export { decodeHead, findHeadEnd, skipPadding } from './wire/parser.js';
export { serializeRequest, serializeResponse } from './wire/serializer.js';
export { reasonPhrase, responseError } from './wire/status.js';
export { readTarget, readTypedAddress, withoutPassword } from './wire/typed-input.js';
export { countNumbers } from './wire/typed-numbers.js';
export { formatHostPort, formatUri, isSameUri, parseUri, schemeOf, type Uri, userKey } from './wire/uri.js';

// For tests only.
export { openEndpointOn } from './agent/endpoint.js';
export type { Connection } from './base/runtime.js';
export { readForwarding } from './forwarding/forwarding.js';
export { parseDatagram } from './wire/parser.js';
export { StreamFramer } from './wire/stream-framer.js';
export { receivedOf } from './wire/via.js';
