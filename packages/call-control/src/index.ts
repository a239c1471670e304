export type { Forwarding, ForwardingHop, HistoryEntry } from '@sipwatch/ua-core';
export {
  diversionToHistoryInfo,
  diversionToVoicemailUri,
  historyInfoToDiversion,
  voicemailUriToDiversion,
} from '@sipwatch/ua-core/internal';
export { onCall, type Pickup, pickUpCall, placeCall } from './calls.js';
export { referMany, type ReferManyOptions, type ReferTarget } from './refer-many.js';
export type {
  AnswerOptions,
  Call,
  CallEnd,
  CallEvents,
  CallHandler,
  CallStatus,
  CallTimers,
  Dtmf,
  HangupOptions,
  HoldState,
  IncomingCall,
  OfferHandler,
  PlaceCallOptions,
  Progress,
  Reason,
  RingOptions,
  TransferOptions,
  TransferRequest,
  UpdateOptions,
} from './types.js';
