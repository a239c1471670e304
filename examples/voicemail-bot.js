// On a new voicemail, posts a webhook and sends a SIP message: node examples/voicemail-bot.js 1001 1002
import { account, demo, stopped, targets, usage } from './support/pbx.js';
import { startBot } from './voicemail-bot/bot.js';

const mailboxes = targets('bob', 'carol');
const { WEBHOOK_URL: webhook, ALERT_TO: alertTo, STATE_FILE: file } = process.env;

if (demo) {
  const { voicemail } = await import('./support/stories.js');
  await voicemail(demo, (options) => startBot({ account, mailboxes, ...options }));
  await demo.close();
} else {
  const url = URL.parse(webhook ?? '');
  if (!/^https?:$/.test(url?.protocol) || url.username || url.password)
    usage('Set WEBHOOK_URL to the http: or https: URL that gets the alerts, with no user or password in it.');
  const bot = await startBot({ account, mailboxes, webhook, alertTo, file: file || 'voicemail-bot.json' });
  await stopped();
  await bot.close();
}
