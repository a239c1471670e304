export { MsrpEndpoint, type MsrpEndpointOptions, type MsrpNegotiation, type NegotiationOptions } from './endpoint.js';
export type { MsrpLimits, MsrpOptions, MsrpRelay } from './options.js';
export { type MsrpInvitation, onFileOffer, onMsrpSession, type OpenOptions, openMsrpSession, sendFile } from './sip.js';
export type {
  FileHash,
  FileInfo,
  FileOffer,
  FileSource,
  MsrpMessage,
  MsrpSession,
  MsrpSessionEvents,
  SendFileOptions,
  SendOptions,
  TransferOptions,
} from './types.js';
