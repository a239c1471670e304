import type { UserAgent } from '@sipwatch/ua-core';
import { ignore } from '@sipwatch/ua-core/internal';

/** Says that we wait, once the registrar knows of the new handler. Until then it may refuse a caller with 405. */
export function noteWaiting(ua: UserAgent, terminal: { note(text: string): void }, text: string): void {
  void ua
    .refresh()
    .catch(ignore)
    .then(() => {
      if (ua.status !== 'closed') terminal.note(text);
    });
}
