// The options of the core's public functions, for warning of those that are misspelt or of the wrong type.

import type { AccountOptions } from '../account/options.js';
import type { OptionTypes } from '../base/option-types.js';
import type { TlsOptions } from '../base/runtime.js';
import type { PublishOptions } from '../events/publish/publication.js';
import type { FetchOptions } from '../events/subscriber/fetch.js';
import type { WatchOptions } from '../events/watch/watch-types.js';
import type { IdentityOptions } from '../request/identity.js';
import type { SenderOptions } from '../request/profile.js';
import type { RequestOptions } from './plain-sip.js';

export const IDENTITY_OPTIONS: OptionTypes<IdentityOptions> = {
  identity: 'string or object',
  assertIdentity: 'boolean',
  privacy: 'object',
  hideNumber: 'boolean',
};

export const SENDER_OPTIONS: OptionTypes<SenderOptions> = { from: 'string', anonymous: 'boolean' };

/** What every function that sends a request outside a dialog takes. */
export const SENDING_OPTIONS = { ...SENDER_OPTIONS, ...IDENTITY_OPTIONS, headers: 'object', signal: 'object' } as const;

export const REQUEST_OPTIONS: OptionTypes<RequestOptions> = {
  ...SENDING_OPTIONS,
  body: 'string or object',
  contentType: 'string',
  history: 'boolean',
};

export const WATCH_OPTIONS: OptionTypes<WatchOptions> = {
  ...SENDING_OPTIONS,
  expiresSeconds: 'number',
  rate: 'object',
  resumeFrom: 'string or object',
  requireSignature: 'boolean',
};

export const FETCH_OPTIONS: OptionTypes<FetchOptions> = {
  ...SENDING_OPTIONS,
  timeoutSeconds: 'number',
  onSnapshot: 'function',
  requireSignature: 'boolean',
  resumeFrom: 'string or object',
};

export const PUBLISHER_OPTIONS = { ...SENDING_OPTIONS, target: 'string', expiresSeconds: 'number' } as const;

export const PUBLISH_OPTIONS: OptionTypes<PublishOptions> = {
  ...PUBLISHER_OPTIONS,
  event: 'string',
  contentType: 'string',
  body: 'string or object',
};

export const TLS_OPTIONS: OptionTypes<TlsOptions> = {
  ca: 'string or object',
  cert: 'string or object',
  key: 'string or object',
  passphrase: 'string',
  servername: 'string',
  fingerprint: 'string',
};

export const ACCOUNT_OPTIONS: OptionTypes<AccountOptions> = {
  uri: 'string',
  displayName: 'string',
  username: 'string',
  password: 'string or function',
  passwordHash: 'string or object',
  realm: 'string',
  server: 'string',
  transport: 'string',
  // `true` gets the warning about clear text instead.
  tls: 'object or boolean',
  smime: 'object',
  register: 'boolean',
  expiresSeconds: 'number',
  instanceId: 'string',
  features: 'object',
  q: 'number',
  registerHeaders: 'plain object',
  contactParameters: 'plain object',
  correctContact: 'boolean',
  gruu: 'string or boolean',
  grid: 'string',
  probeSeconds: 'number',
  verifySeconds: 'number',
  keepAliveSeconds: 'number',
  acceptFrom: 'string or object',
  trustedPeers: 'object',
  userAgent: 'string',
  ...IDENTITY_OPTIONS,
};
