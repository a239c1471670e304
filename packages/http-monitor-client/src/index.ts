export { httpMonitorPackage } from './http-monitor-package.js';
export type { OwnResource } from './http-writer.js';
export { watchResource } from './resource-watch.js';
export { watchResources } from './resources-watch.js';
export { serveResource } from './serve-resource.js';
export type { ResourceState } from './state.js';
export type { ResourceContent, ResourceMember, ResourceOptions, ResourcesWatch, ResourceWatch } from './types.js';
