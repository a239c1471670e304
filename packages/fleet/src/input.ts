// Checks what the application gives a fleet. Each function throws INVALID_ARGUMENT.

import { checkSeconds, excerpt, invalid, type OptionTypes, refuseWrongOptions } from '@sipwatch/ua-core/internal';
import type { FleetOptions, WorkOptions } from './types.js';

export interface Settings {
  readonly redis: URL | undefined;
  readonly prefix: string;
  readonly shards: number | undefined;
  /** How long BullMQ's lock lasts. */
  readonly lockMs: number;
  /** How often a worker or a reader looks at the store. */
  readonly tickMs: number;
  readonly maxEvents: number;
}

const MAX_ID_LENGTH = 256;
const MAX_DATA_BYTES = 64 * 1024;
const MAX_MESSAGE_BYTES = 1024 * 1024;
/** The rest of `lockSeconds` is for readers to notice. */
const LOCK_SHARE = 0.8;
const MAX_TICK_MS = 250;
const SECRET_NAME = /^password(hash)?$/i;
const URI_WITH_PASSWORD = /\bsips?:[^\s:@;>]{1,256}:[^\s@;>]{1,256}@/i;

const FLEET_OPTIONS: OptionTypes<FleetOptions> = {
  redis: 'string',
  prefix: 'string',
  shards: 'number',
  lockSeconds: 'number',
  maxEvents: 'number',
};

const WORK_OPTIONS: OptionTypes<WorkOptions> = {
  options: 'function',
  start: 'function',
  command: 'function',
  endpoint: 'object',
  startsPerSecond: 'number',
};

export function checkOptions<Options>(owner: string, given: Options, types: OptionTypes<Options>): void {
  if (typeof given !== 'object' || given === null) throw invalid(`The options of ${owner} must be an object.`);
  refuseWrongOptions(owner, given, types);
}

function checkCount(name: string, value: number | undefined, most: number): number | undefined {
  if (value === undefined || (Number.isInteger(value) && value >= 1 && value <= most)) return value;
  throw invalid(`${name} must be a whole number from 1 to ${most}, not ${excerpt(value)}.`);
}

function canDecode(text: string): boolean {
  try {
    decodeURIComponent(text);
    return true;
  } catch {
    return false;
  }
}

/** The text is never quoted, since it may hold a password. */
function readUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const isRedis = url?.hostname && ['redis:', 'rediss:'].includes(url.protocol);
  if (isRedis && /^(\/\d*)?$/.test(url.pathname) && canDecode(url.username) && canDecode(url.password)) return url;
  const advice = 'It may end in the number of a database. Pass a password through encodeURIComponent.';
  throw invalid(`redis must be a URL such as redis://127.0.0.1:6379, or rediss://… for TLS. ${advice}`);
}

export function readSettings(options: FleetOptions): Settings {
  checkOptions('Fleet.open', options, FLEET_OPTIONS);
  const prefix = options.prefix ?? 'sipwatch';
  if (!/^[\w.-]{1,64}$/.test(prefix))
    throw invalid(`prefix must be 1 to 64 letters, digits, dots, dashes or underscores, not ${excerpt(prefix)}.`);
  const boundMs = 1000 * (checkSeconds('lockSeconds', options.lockSeconds, 1) ?? 5);
  return {
    // An environment variable that is set to nothing means the same as one that is not set.
    redis: options.redis ? readUrl(options.redis.trim()) : undefined,
    prefix,
    shards: checkCount('shards', options.shards, 4096),
    lockMs: Math.round(LOCK_SHARE * boundMs),
    tickMs: Math.min(MAX_TICK_MS, Math.round(boundMs / 20)),
    maxEvents: checkCount('maxEvents', options.maxEvents, 100_000_000) ?? 100_000,
  };
}

export function checkWorkOptions(options: WorkOptions): void {
  checkOptions('work', options, WORK_OPTIONS);
  if (!options.options) throw invalid('work needs options: a function that gives the options of UserAgent.start.');
  checkCount('startsPerSecond', options.startsPerSecond, 100_000);
}

export function checkId(id: string): string {
  if (typeof id === 'string' && id.length > 0 && id.length <= MAX_ID_LENGTH && !/[\p{Cc}\p{Cs}]/u.test(id)) return id;
  throw invalid(`An account's id must be a string of 1 to ${MAX_ID_LENGTH} printable characters, not ${excerpt(id)}.`);
}

function toJson(what: string, value: unknown, maxBytes: number): string {
  let text: string | undefined;
  try {
    text = JSON.stringify(value);
  } catch (error) {
    throw invalid(`${what} is not JSON: ${String((error as Error).message).split('\n')[0]}`);
  }
  if (text === undefined) throw invalid(`${what} is not JSON, but ${typeof value}.`);
  if (Buffer.byteLength(text) > maxBytes) throw invalid(`${what} is over ${maxBytes / 1024} KiB as JSON.`);
  return text;
}

export function dataToJson(id: string, data: unknown): string {
  const text = toJson(`The data of ${excerpt(id)}`, data, MAX_DATA_BYTES);
  JSON.parse(text, (name, value: unknown) => {
    if ((SECRET_NAME.test(name) && value) || (typeof value === 'string' && URI_WITH_PASSWORD.test(value))) {
      const advice = 'A fleet stores none: add it in the options function of fleet.work.';
      throw invalid(`The data of ${excerpt(id)} has a password in ${excerpt(name)}. ${advice}`);
    }
    return value;
  });
  return text;
}

/** Undefined stays undefined. */
export function messageToJson(what: string, message: unknown): string | undefined {
  return message === undefined ? undefined : toJson(what, message, MAX_MESSAGE_BYTES);
}
