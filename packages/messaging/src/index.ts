export type { Content } from './content.js';
export type { CpimEnvelope, CpimHeader } from './cpim.js';
export type { ReceiptKind, ReportStatus } from './imdn.js';
export type { Message, MessageHandler, MessageReply, Receipt, ReceiveOptions, Typing } from './message.js';
export { onMessage, onReceipt, onTyping, sendMessage, setTyping } from './messenger.js';
export type { MessageBody, MessagePart } from './outgoing-content.js';
export type { MessageOptions, MessageResult } from './send.js';
