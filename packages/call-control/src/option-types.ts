import { type Account, IDENTITY_OPTIONS, invalid, type OptionTypes, SENDING_OPTIONS } from '@sipwatch/ua-core/internal';
import type {
  AnswerOptions,
  CallOptions,
  HangupOptions,
  PlaceCallOptions,
  RingOptions,
  TransferOptions,
  UpdateOptions,
} from './types.js';

export const CALL_OPTIONS: OptionTypes<CallOptions> = { timeoutSeconds: 'number', sessionExpiresSeconds: 'number' };

export const PLACE_CALL_OPTIONS: OptionTypes<PlaceCallOptions> = {
  ...CALL_OPTIONS,
  ...SENDING_OPTIONS,
  history: 'boolean',
  media: 'object',
  sdp: 'string',
  onOffer: 'function',
};

export const ANSWER_OPTIONS: OptionTypes<AnswerOptions> = {
  ...IDENTITY_OPTIONS,
  media: 'object',
  sdp: 'string',
  onOffer: 'function',
  headers: 'object',
};

export const RING_OPTIONS: OptionTypes<RingOptions> = { ...ANSWER_OPTIONS, status: 'number', reliable: 'boolean' };

export const HANGUP_OPTIONS: OptionTypes<HangupOptions> = { reason: 'object', headers: 'object' };

export const UPDATE_OPTIONS: OptionTypes<UpdateOptions> = {
  ...IDENTITY_OPTIONS,
  sdp: 'string or function',
  method: 'string',
  headers: 'object',
  signal: 'object',
};

export const TRANSFER_OPTIONS: OptionTypes<TransferOptions> = {
  onProgress: 'function',
  subscribe: 'boolean',
  hangup: 'boolean',
  timeoutSeconds: 'number',
  headers: 'object',
  signal: 'object',
};

/** Throws INVALID_ARGUMENT for a bare string, such as the SDP itself, which would otherwise pass for no options. */
export function checkOptions<Options>(
  account: Account,
  action: string,
  options: Options,
  types: OptionTypes<Options>,
  example: string,
): void {
  if (typeof options !== 'object' || options === null) throw invalid(`${action} takes an object, such as ${example}.`);
  account.checkOptions(action, options, types);
}
