export {
  diversionToHistoryInfo,
  diversionToVoicemailUri,
  historyInfoToDiversion,
  type Reason,
  voicemailUriToDiversion,
} from '@sipwatch/ua-core/internal';
export { onCall, onRefer, pickUpCall, placeCall } from './calls.js';
export type { Dtmf, Media, MediaLink } from './media-types.js';
export { referMany, type ReferManyOptions, type ReferTarget } from './refer/refer-many.js';
export type {
  AnswerOptions,
  Call,
  CallEnd,
  CallEvents,
  CallHandler,
  CallOptions,
  CallProgress,
  CallStatus,
  HangupOptions,
  HoldState,
  IncomingCall,
  OfferHandler,
  PlaceCallOptions,
  ReferHandler,
  ReferRequest,
  RingOptions,
  TransferOptions,
  TransferRequest,
  TransferResult,
  UpdateOptions,
} from './types.js';
