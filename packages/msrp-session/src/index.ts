export {
  MsrpEndpoint,
  type MsrpEndpointOptions,
  type MsrpNegotiation,
  type MsrpNegotiationOptions,
} from './endpoint.js';
export type { MsrpLimits, MsrpOptions, MsrpRelay } from './options.js';
export {
  type MsrpInvitation,
  onFileOffer,
  onMsrpSession,
  type OpenMsrpSessionOptions,
  openMsrpSession,
  sendFile,
} from './sip.js';
export type {
  FileHash,
  FileInfo,
  FileOffer,
  FileSource,
  MsrpMessage,
  MsrpSession,
  MsrpSessionEvents,
  SendFileOptions,
  MsrpSendOptions,
  FileTransferOptions,
} from './types.js';
