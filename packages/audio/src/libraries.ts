// The optional packages. Each is loaded when a call first needs it.

import { SipError } from '@sipwatch/ua-core';
import { lazyLibrary } from '@sipwatch/ua-core/internal';

export interface OptionalLibrary<Library> {
  isInstalled(): boolean;
  /** Throws UNSUPPORTED, with the command that installs it. */
  load(): Library;
}

interface OpusCoder {
  ctl(request: number, value: number): number;
  drop(): void;
}

interface OpusFormat {
  channels: number;
  sample_rate: number;
}

interface OpusLibrary {
  Encoder: new (format: OpusFormat & { application: 'voip' }) => OpusCoder & { encode(pcm: Int16Array): Uint8Array };
  Decoder: new (format: OpusFormat) => OpusCoder & { decode(packet: Uint8Array): Uint8Array };
}

function isMissing(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === 'MODULE_NOT_FOUND';
}

function optional<Library>(open: () => Library, advice: string): OptionalLibrary<Library> {
  const library = lazyLibrary(open);
  let absence: SipError | undefined;
  const isInstalled = (): boolean => {
    try {
      return absence === undefined && library() !== undefined;
    } catch (error) {
      if (error instanceof SipError) absence = error;
      else if (isMissing(error)) absence = new SipError('UNSUPPORTED', advice, { cause: error });
      else throw error;
      return false;
    }
  };
  const load = (): Library => {
    if (!isInstalled()) throw absence;
    return library();
  };
  return { isInstalled, load };
}

/** Its WebAssembly build, so that no native code reads what the network sends. */
function requireOpus(): OpusLibrary {
  try {
    return require('@evan/opus/wasm/index.js');
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    if (code !== 'ENOENT' && !message.includes('__dirname')) throw cause;
    const advice = 'Keep it out of a bundle (--external:@evan/opus), and install it with: npm install @evan/opus@1';
    throw new SipError('UNSUPPORTED', `@evan/opus cannot find its WebAssembly file. ${advice}`, { cause });
  }
}

export const opusLibrary = optional<OpusLibrary>(
  requireOpus,
  'Opus needs one more package. Install it with: npm install @evan/opus@1',
);

export const srtpLibrary = optional<typeof import('werift-rtp')>(
  () => require('werift-rtp'),
  'Encrypted audio needs one more package. Set secure: false, or install it with: npm install werift-rtp@0.8',
);
