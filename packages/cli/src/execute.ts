import { SipError } from '@sipwatch/ua-core';
import type { Job } from './commands.js';
import type { OutputFlags } from './flags.js';
import { EXIT, type ExitCode, type Host } from './host.js';
import { Terminal } from './output/terminal.js';
import { startTrace } from './output/trace.js';

/** Runs a command, and turns its failure into a message and an exit code. */
export async function execute(job: Job, flags: OutputFlags, host: Host): Promise<ExitCode> {
  const terminal = new Terminal(host, flags);
  const stopTrace = flags.trace ? startTrace(terminal) : undefined;
  try {
    const code = await job(terminal);
    return terminal.hasLostOutput ? EXIT.failure : code;
  } catch (error) {
    if (!(error instanceof SipError)) throw error;
    if (error.code !== 'ABORTED' || !terminal.signal.aborted) terminal.fail(error);
    else if (!terminal.isOutputClosed) terminal.note('Stopped before it was done.');
    return error.code === 'INVALID_ARGUMENT' ? EXIT.usage : EXIT.failure;
  } finally {
    stopTrace?.();
  }
}
