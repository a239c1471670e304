// Takes calls, plays a greeting, records, posts a webhook, and lights the owner's phone.
import { startMachine } from './answering-machine/machine.js';
import { account, demo, stopped, usage } from './support/pbx.js';

if (demo) {
  const { answeringMachine } = await import('./support/sound-stories.js');
  await answeringMachine(demo, startMachine);
  await demo.close();
} else {
  const { WEBHOOK_URL: webhook, GREETING: greeting, MESSAGES: folder, OWNER: owner, SIP_PORT: port } = process.env;
  if (webhook && !/^https?:$/.test(URL.parse(webhook)?.protocol)) usage('WEBHOOK_URL must be an http: or https: URL.');
  const options = { ...account, endpoint: { port: Number(port || 5070) } };
  const machine = await startMachine(options, { webhook, greeting, owner, folder: folder || 'messages' });
  await stopped();
  await machine.close();
}
