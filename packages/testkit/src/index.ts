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
