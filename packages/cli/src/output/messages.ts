import type { Content } from '@sipwatch/messaging';
import { clockTime, type Terminal } from './terminal.js';

/** What page-mode and session-mode messages have in common. */
interface Received extends Content {
  readonly from: string;
  readonly displayName?: string;
  readonly subject?: string;
}

/** Prints a message. Its further lines are indented, so that none can pass for a message from someone else. */
export function printMessage(
  { from, displayName, subject, contentType, text, body }: Received,
  terminal: Terminal,
): void {
  const now = new Date();
  const content = text === undefined ? { base64: Buffer.from(body).toString('base64') } : { text };
  const [first, ...rest] = (text ?? `[${contentType}, ${body.length} bytes]`).trimEnd().split(/\r\n?|\n/);
  terminal.report(
    { type: 'message', from, displayName, time: now.toISOString(), subject, contentType, ...content },
    { text: `${clockTime(now)} `, tone: 'faint' },
    { text: displayName ? `${displayName} <${from}>` : from, tone: 'strong' },
    `  ${subject ? `[${subject}] ` : ''}${first}`,
  );
  if (!terminal.isJson) for (const line of rest) terminal.print(`         | ${line}`);
}
