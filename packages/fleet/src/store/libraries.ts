// The optional packages. A fleet without Redis loads neither.

import { SipError } from '@sipwatch/ua-core';

function missing(error: unknown): unknown {
  if (!/MODULE_NOT_FOUND$/.test(String((error as NodeJS.ErrnoException).code))) return error;
  const advice = 'A fleet on Redis needs two more packages. Install them with: npm install bullmq@6 ioredis@6';
  return new SipError('UNSUPPORTED', advice, { cause: error });
}

export async function loadIoredis(): Promise<Pick<typeof import('ioredis'), 'Redis'>> {
  try {
    return await import('ioredis');
  } catch (error) {
    throw missing(error);
  }
}

export async function loadBullmq(): Promise<typeof import('bullmq')> {
  try {
    return await import('bullmq');
  } catch (error) {
    throw missing(error);
  }
}
