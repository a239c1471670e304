export { watchLamps } from './lamps.js';
export type { Lamp, Lamps, LampsOptions, LampState } from './types.js';
