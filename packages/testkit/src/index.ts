export { TestMsrpRelay, type TestMsrpRelayOptions } from './msrp-relay.js';
export { TestServer } from './test-server.js';
export type {
  TestContent,
  TestMailbox,
  TestNotifier,
  TestPacket,
  TestPresence,
  TestResource,
  TestServerOptions,
  TestServerStats,
} from './types.js';
