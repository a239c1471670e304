// The one switch between a real PBX and the embedded test server.
import { SipError } from 'sipwatch';
import { TestServer } from 'sipwatch/testkit';

// The message of a SipError or a system error says what to check, and its stack would only bury that.
process.on('uncaughtException', (error) => {
  if (error instanceof SipError) console.error(`${error.code}: ${error.message}`);
  else console.error(error?.syscall ? error.message : error);
  process.exit(1);
});

const { SIPWATCH_USER: uri, SIPWATCH_PASSWORD: password, SIPWATCH_SERVER: server } = process.env;

/** The embedded server, or undefined on a real PBX. */
export const demo = uri ? undefined : await TestServer.start();
if (demo) console.error('SIPWATCH_USER is not set, so this runs on the embedded test server.');

/** The options for `UserAgent.start`. The demo probes often, so that it notices a restart at once. */
export const account = demo
  ? { ...demo.userAgentOptions('alice'), probeSeconds: 0.2 }
  : { uri, password: password || undefined, server: server || undefined };

/** Whom to watch: the command's arguments, or in the demo the people of its story. */
export function targets(...cast) {
  const given = process.argv.slice(2);
  if (demo && given.length > 0) usage('To watch your own extensions, set SIPWATCH_USER and SIPWATCH_PASSWORD.');
  if (!demo && given.length === 0) usage('Say whom to watch: give an extension, such as 1001, as an argument.');
  return demo ? cast : given;
}

export function usage(message) {
  console.error(message);
  process.exit(2);
}

/** Resolves on Ctrl-C or SIGTERM. A second Ctrl-C ends the process at once. */
export const stopped = () => new Promise((resolve) => process.once('SIGINT', resolve).once('SIGTERM', resolve));

/** Acts out the story of that name in the demo, and on a real PBX waits to be stopped. Then runs `close`. */
export async function run(story, { close, ...props }) {
  const end = stopped();
  await (demo ? Promise.race([end, import('./stories.js').then((stories) => stories[story](demo, props))]) : end);
  await close();
  await demo?.close();
}
