// What msrp-session shares with page mode. The distribution does not export this entry point.

export * from './composing-timers.js';
export * from './content.js';
export * from './cpim.js';
export * from './is-composing.js';
export * from './outgoing-content.js';
