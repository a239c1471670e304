// The lower layers, for sipwatch's own packages and tests. The distribution does not export this entry point.

export * from './account/account.js';
export * from './account/dispatcher.js';
export * from './account/identity.js';
export * from './account/options.js';
export * from './account/registration.js';
export * from './account/requester.js';
export * from './account/stack.js';
export * from './account/unsolicited.js';
export * from './agent/endpoint.js';
export * from './agent/plain-sip.js';
export * from './agent/user-agent.js';
export * from './base/async.js';
export * from './base/emitter.js';
export * from './base/errors.js';
export * from './base/limits.js';
export * from './base/runtime.js';
export * from './base/scheduler.js';
export * from './base/values.js';
export * from './bodies/body.js';
export * from './bodies/charset.js';
export * from './bodies/multipart.js';
export * from './bodies/resource-list.js';
export * from './bodies/xml-writer.js';
export * from './dialog/dialog.js';
export * from './events/endings.js';
export * from './events/fork.js';
export * from './events/notification.js';
export * from './events/publication.js';
export * from './events/publisher.js';
export * from './events/reading.js';
export * from './events/watch-handle.js';
export * from './events/watch-types.js';
export * from './forwarding/forwarding.js';
export {
  diversionToHistoryInfo,
  diversionToVoicemailUri,
  historyInfoToDiversion,
  voicemailUriToDiversion,
} from './forwarding/mapping.js';
export * from './forwarding/reason.js';
export * from './transaction/server-transaction.js';
export * from './transaction/timers.js';
export * from './transport/flow.js';
export * from './transport/hop.js';
export * from './transport/network-errors.js';
export * from './wire/address.js';
export * from './wire/digest.js';
export * from './wire/grammar.js';
export * from './wire/headers.js';
export * from './wire/message.js';
export * from './wire/parser.js';
export * from './wire/serializer.js';
export * from './wire/status.js';
export * from './wire/stream-framer.js';
export * from './wire/typed-input.js';
export * from './wire/uri.js';
export * from './wire/via.js';
export * from './transaction/client-transaction.js';
export * from './transaction/invite-client-transaction.js';
export * from './transaction/server-side.js';
export * from './transport/transports.js';
export * from './transport/node/runtime.js';
export * from './transport/diagnostics.js';
export * from './events/rate.js';
export * from './events/base-watch.js';
export * from './events/snapshot.js';
export * from './transport/addresses.js';
export * from './transport/locator.js';
export * from './transport/node/resolver.js';
export * from './account/backoff.js';
export * from './events/consumer.js';
export * from './events/subscriber.js';
export * from './events/terms.js';
export * from './account/lease.js';
export * from './events/fetch.js';
