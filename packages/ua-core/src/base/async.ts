import { aborted, invalid } from './errors.js';

export interface Deferred<T> {
  readonly promise: Promise<T>;
  resolve(value: T): void;
  reject(error: unknown): void;
}

export function deferred<T = void>(): Deferred<T> {
  let resolve!: (value: T) => void;
  let reject!: (error: unknown) => void;
  const promise = new Promise<T>((onValue, onError) => {
    resolve = onValue;
    reject = onError;
  });
  return { promise, resolve, reject };
}

export function ignore(): void {}

/** EventTarget takes linear time to add a listener, and warns from the eleventh on. So each signal gets one of ours. */
const abortListeners = new WeakMap<AbortSignal, Set<{ listener: () => void }>>();

function dispatchAbort(this: AbortSignal): void {
  for (const { listener } of abortListeners.get(this) ?? []) {
    try {
      listener();
    } catch (error) {
      rethrowLater(error);
    }
  }
  abortListeners.delete(this);
}

/** Raises an application's error as an uncaught exception, outside our own call stack. */
export function rethrowLater(error: unknown): void {
  queueMicrotask(() => {
    throw error;
  });
}

/** Throws INVALID_ARGUMENT for what cannot be listened to, such as the AbortController itself. */
export function checkSignal(signal: unknown): void {
  if (signal && typeof (signal as AbortSignal).addEventListener !== 'function')
    throw invalid('signal must be an AbortSignal, such as controller.signal or AbortSignal.timeout(5000).');
}

/** The signal of a wait whose only option that is. `ready(signal)` can only mean `ready({ signal })`. */
export function signalOf(options: { signal?: AbortSignal | undefined }): AbortSignal | undefined {
  const signal = options instanceof AbortSignal ? options : options.signal;
  checkSignal(signal);
  return signal;
}

/** Calls `listener` on abort, at once if that has happened. Returns a function that stops listening. */
export function onAbort(signal: AbortSignal | undefined, listener: () => void): () => void {
  if (!signal) return ignore;
  checkSignal(signal);
  if (signal.aborted) {
    listener();
    return ignore;
  }
  const listeners = abortListeners.get(signal) ?? new Set();
  const entry = { listener };
  if (listeners.size === 0) signal.addEventListener('abort', dispatchAbort, { once: true });
  abortListeners.set(signal, listeners.add(entry));
  return () => {
    if (listeners.delete(entry) && listeners.size === 0) signal.removeEventListener('abort', dispatchAbort);
  };
}

/** Settles as `promise` does, or rejects with ABORTED first. */
export function abortable<T>(promise: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return promise;
  return new Promise((resolve, reject) => {
    const stop = onAbort(signal, () => reject(aborted(signal)));
    promise.then(resolve, reject).finally(stop).catch(ignore);
  });
}
