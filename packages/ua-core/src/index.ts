export type { Binding } from './lease/binding.js';
export type { AssertedIdentity, Party } from './request/identity.js';
export type { Credentials, CredentialsProvider } from './auth/credentials.js';
export type { FeatureTags } from './lease/feature-tags.js';
export type { StateTrace } from './base/state-table.js';
export { Endpoint, type EndpointOptions, type EndpointStats, type ListedAccount } from './agent/endpoint.js';
export type { IncomingRequest, Reply, RequestHandler, RequestOptions, SipResponse } from './agent/plain-sip.js';
export { UserAgent, type UserAgentOptions, type UserAgentStatus } from './agent/user-agent.js';
export { fetchState, publish, type RegistrationWatch, watch, watchList, watchRegistrations } from './agent/watching.js';
export { SipError, type SipErrorCode } from './base/errors.js';
export type { Limits } from './base/limits.js';
export type { Resolver, TlsOptions } from './base/runtime.js';
export type { Body } from './bodies/body.js';
export type { Signer, Smime } from './bodies/smime.js';
export type { XmlElement } from './bodies/xml-element.js';
export type { RetryDecision } from './events/endings.js';
export type { EventPackage, FormatContext, Report } from './events/event-package.js';
export type { FetchOptions } from './events/subscriber/fetch.js';
export type { ListMember, ListOptions, ListWatch } from './events/list/list-types.js';
export type { Notification } from './events/notification.js';
export type { Publication, PublishOptions } from './events/publish/publication.js';
export type { PublicationStatus } from './events/publish/publisher.js';
export type { Rate, RateOptions } from './events/rate.js';
export {
  type RegisteredAddress,
  type RegisteredContact,
  registrationPackage,
  type RegistrationState,
} from './events/reg/reg-package.js';
export { openSnapshotFile, type SnapshotFile } from './events/watch/snapshot-file.js';
export type { Snapshot } from './events/watch/snapshot.js';
export type { HookedWatch, WatchHooks, WatchView } from './events/watch/hooks.js';
export type { Watch, WatchEvents, WatchOptions, WatchStatus } from './events/watch/watch-types.js';
export type { Forwarding, ForwardingHop } from './forwarding/forwarding.js';
export type { HistoryEntry } from './forwarding/history-info.js';
export type {
  Decision,
  Grant,
  Notifier,
  ServedSubscriber,
  ServeOptions,
  SubscribeRequest,
} from './notifier/notifier-types.js';
export { serve } from './notifier/serve.js';
export type { RefusalTrace, WireTrace } from './transport/diagnostics.js';
export type { SipHeaders } from './wire/headers.js';
