import { invalid, rethrowLater } from '@sipwatch/ua-core/internal';
import type { FileTransferOptions } from '../types.js';

/** Calls the application's `onProgress` with rising counts only, and survives its throwing. */
export function progressOf({ onProgress }: FileTransferOptions, size: number | undefined): (bytes: number) => void {
  if (onProgress !== undefined && typeof onProgress !== 'function') throw invalid('onProgress must be a function.');
  let last = -1;
  return (bytes) => {
    if (bytes <= last) return;
    try {
      last = bytes;
      onProgress?.(last, size);
    } catch (error) {
      rethrowLater(error);
    }
  };
}
