import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { RefusalTrace, WireTrace } from '@sipwatch/ua-core';
import { describeTarget } from '@sipwatch/ua-core/internal';
import { clockTime, type Terminal } from './terminal.js';

function heading(verb: string, { transport, remoteAddress, remotePort }: WireTrace | RefusalTrace): string {
  const now = new Date();
  const time = `${clockTime(now)}.${String(now.getMilliseconds()).padStart(3, '0')}`;
  return `--- ${time} ${verb} ${describeTarget(transport, remoteAddress, remotePort)}`;
}

/** Prints what the diagnostics channels publish. Returns a function that stops it. */
export function startTrace(terminal: Terminal): () => void {
  const onWire = (message: unknown): void => {
    const trace = message as WireTrace;
    const title = heading(trace.direction === 'sent' ? 'sent to' : 'received from', trace);
    const lines = [{ text: title, tone: 'strong' as const }, ...trace.text.trimEnd().split(/\r?\n/), ''];
    terminal.write('stderr', lines.map((line) => `${terminal.paint('stderr', [line])}\n`).join(''));
  };
  const onRefused = (message: unknown): void => {
    const trace = message as RefusalTrace;
    terminal.note({ text: heading('refused from', trace), tone: 'notice' }, `: ${trace.error.message}`);
  };
  subscribe('sipwatch:wire', onWire);
  subscribe('sipwatch:refused', onRefused);
  return () => {
    unsubscribe('sipwatch:wire', onWire);
    unsubscribe('sipwatch:refused', onRefused);
  };
}
