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

function optional<Library>(path: string, advice: string): OptionalLibrary<Library> {
  const library = lazyLibrary<Library>(path);
  let absence: unknown;
  const isInstalled = (): boolean => {
    try {
      return absence === undefined && library() !== undefined;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'MODULE_NOT_FOUND') throw error;
      absence = error;
      return false;
    }
  };
  const load = (): Library => {
    if (!isInstalled()) throw new SipError('UNSUPPORTED', advice, { cause: absence });
    return library();
  };
  return { isInstalled, load };
}

/** Its WebAssembly build, so that no native code reads what the network sends. */
export const opusLibrary = optional<OpusLibrary>(
  '@evan/opus/wasm/index.js',
  'Opus needs one more package. Install it with: npm install @evan/opus@1',
);

export const srtpLibrary = optional<typeof import('werift-rtp')>(
  'werift-rtp',
  'Encrypted audio needs one more package. Set secure: false, or install it with: npm install werift-rtp@0.8',
);
