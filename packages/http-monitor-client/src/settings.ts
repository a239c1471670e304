import type { EventPackage, WatchOptions } from '@sipwatch/ua-core';
import {
  checkHeader,
  checkSeconds,
  excerpt,
  invalid,
  type OptionTypes,
  WATCH_OPTIONS,
} from '@sipwatch/ua-core/internal';
import { httpMonitorPackage } from './http-monitor-package.js';
import type { ResourceState } from './state.js';
import type { ResourceOptions } from './types.js';

export const RESOURCE_OPTIONS: OptionTypes<ResourceOptions> = {
  ...WATCH_OPTIONS,
  httpHeaders: 'object or function',
  dispatcher: 'object',
  httpTimeoutSeconds: 'number',
  body: 'boolean',
  keepContent: 'boolean',
  maxContentBytes: 'number',
  pollSeconds: 'number',
  allowInsecure: 'boolean',
  allowOrigins: 'object',
};

export interface ResourceSettings extends Pick<ResourceOptions, 'httpHeaders' | 'dispatcher'> {
  readonly eventPackage: EventPackage<ResourceState>;
  readonly timeoutMs: number;
  readonly keepContent: boolean;
  readonly maxContentBytes: number;
  readonly pollMs: number | undefined;
  readonly allowInsecure: boolean;
  readonly allowOrigins: readonly string[];
  /** For each subscription. */
  readonly subscribing: WatchOptions;
}

/** An http or https URL without its fragment and credentials, or undefined. */
export function toHttpUrl(text: string | undefined, base?: URL): URL | undefined {
  const url = text !== undefined && URL.canParse(text, base?.href) ? new URL(text, base) : undefined;
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') return undefined;
  url.password = '';
  url.username = '';
  url.hash = '';
  return url;
}

/** A URL for a message. Its query may hold a token. */
export function describe(url: URL): string {
  return (url.origin + url.pathname).slice(0, 200);
}

/** Reads a URL that the application gave. Throws INVALID_ARGUMENT. */
export function readUrl(given: string | URL): URL {
  const text = String(given);
  const url = toHttpUrl(text);
  if (!url) throw invalid(`${excerpt(text.replace(/\/\/[^/]*@/, '//'))} is not an http or https URL.`);
  const { username, password } = new URL(text);
  if (username || password) throw invalid(`The URL ${describe(url)} holds credentials. Use the httpHeaders option.`);
  return url;
}

export function checkHttpHeaders(headers: unknown): [name: string, value: string][] {
  if (typeof headers !== 'object' || headers === null || Symbol.iterator in headers)
    throw invalid("httpHeaders must be a plain object, such as { Authorization: 'Bearer …' }.");
  return Object.entries(headers).map(([name, value]) => {
    checkHeader(name, value);
    return [name.toLowerCase(), value];
  });
}

/** Throws INVALID_ARGUMENT. */
export function readSettings(options: ResourceOptions): ResourceSettings {
  const { httpHeaders, dispatcher, maxContentBytes = 10 * 1024 * 1024, allowOrigins = [] } = options;
  if (httpHeaders !== undefined && typeof httpHeaders !== 'function') checkHttpHeaders(httpHeaders);
  if (dispatcher !== undefined && typeof dispatcher?.request !== 'function')
    throw invalid('dispatcher must be an undici Dispatcher, such as new Agent().');
  if (!Number.isSafeInteger(maxContentBytes) || maxContentBytes < 1)
    throw invalid('maxContentBytes must be a whole number above 0.');
  if (!Array.isArray(allowOrigins)) throw invalid('allowOrigins must be an array of origins.');
  for (const name of ['body', 'keepContent', 'allowInsecure'] as const)
    if (typeof (options[name] ?? false) !== 'boolean') throw invalid(`${name} must be true or false.`);
  const pollSeconds = checkSeconds('pollSeconds', options.pollSeconds, 0.1);
  const { from, anonymous, identity, assertIdentity, privacy, headers, expiresSeconds, rate, requireSignature } =
    options;
  return {
    httpHeaders,
    dispatcher,
    // RFC 5989 §4.2.
    eventPackage: options.body ? { ...httpMonitorPackage, parameters: { body: 'true' } } : httpMonitorPackage,
    timeoutMs: 1000 * (checkSeconds('httpTimeoutSeconds', options.httpTimeoutSeconds) ?? 30),
    keepContent: options.keepContent ?? false,
    maxContentBytes,
    pollMs: pollSeconds && 1000 * pollSeconds,
    allowInsecure: options.allowInsecure ?? false,
    allowOrigins: allowOrigins.map((origin) => readUrl(origin).origin),
    subscribing: {
      from,
      anonymous,
      identity,
      assertIdentity,
      privacy,
      headers,
      expiresSeconds,
      rate,
      requireSignature,
    },
  };
}
