export { Fleet } from './fleet.js';
export type { FleetAccount, FleetEvent, FleetOptions, FleetStats, FleetWatch, WorkOptions } from './types.js';
