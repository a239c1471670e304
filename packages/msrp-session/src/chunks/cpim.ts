import { writeCpim } from '@sipwatch/messaging/internal';
import type { HeaderList, Runtime } from '@sipwatch/ua-core/internal';
import type { SessionSettings } from '../options.js';

export function wrapInCpim(
  { self, peer }: SessionSettings,
  runtime: Runtime,
  headers: HeaderList,
  bytes: Buffer,
): Buffer {
  const dateTime = new Date(runtime.clock.wallTime()).toISOString();
  return writeCpim({ from: { uri: self }, to: { uri: peer }, dateTime }, headers, bytes);
}
