import { setMaxListeners } from 'node:events';
import { SipError } from '@sipwatch/ua-core';
import { abortable, onAbort } from '@sipwatch/ua-core/internal';

/** The time that --timeout gives. */
export class Deadline {
  readonly seconds: number;
  /** Fires when the time is up, or the user stops the command. */
  readonly signal: AbortSignal;
  /** Whether it was the time that ran out. */
  hasPassed = false;

  constructor(seconds: number, stop: AbortSignal) {
    const controller = new AbortController();
    this.seconds = seconds;
    this.signal = controller.signal;
    // Any number of steps may share them, and Node would take more than ten for a leak.
    setMaxListeners(0, stop, this.signal);
    onAbort(stop, () => controller.abort());
    // It must not hold the process once the work is done.
    setTimeout(() => {
      this.hasPassed = !stop.aborted;
      controller.abort();
    }, 1000 * seconds).unref();
  }

  /** `lack` is such as `No answer came`. */
  error(lack: string, advice: string): SipError {
    return new SipError('TIMEOUT', `${lack} within ${this.seconds} s. ${advice}`.trim());
  }

  /** Settles as `work` does, or rejects with TIMEOUT, or with ABORTED if the user stops it. */
  async meet<Result>(work: Promise<Result>, lack: string, advice = ''): Promise<Result> {
    try {
      return await abortable(work, this.signal);
    } catch (error) {
      throw this.hasPassed ? this.error(lack, advice) : error;
    }
  }
}
