// What msrp-session shares with page mode. The distribution does not export this entry point.

export { Composer, RemoteComposer } from './composing-timers.js';
export { type Content, leavesOf, type ReceivedMessage, shapeMessage } from './content.js';
export { writeCpim } from './cpim.js';
export { type ComposingStatus, IS_COMPOSING_TYPE, readIsComposing, writeIsComposing } from './is-composing.js';
export { hasProtection, openMessage, type ProtectionOptions, readProtection } from './protected-content.js';
export { encodeBody, type Encoded } from './outgoing-content.js';
