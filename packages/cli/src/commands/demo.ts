import { watchDialogs } from '@sipwatch/dialog-watcher';
import { watchMailbox } from '@sipwatch/mwi-client';
import { watchPresence } from '@sipwatch/presence-watcher';
import { TestServer } from '@sipwatch/testkit';
import { UserAgent } from '@sipwatch/ua-core';
import { Deadline } from '../deadline.js';
import type { OutputFlags } from '../flags.js';
import { EXIT, type ExitCode } from '../host.js';
import type { Terminal } from '../output/terminal.js';
import { Board, type StateSource, type StatusSource, type Subject } from '../watching/board.js';
import { Lines } from '../watching/lines.js';
import { calls } from './dialog.js';
import { mailboxes } from './mwi.js';
import { people } from './presence.js';

const STEP_SECONDS = 10;
/** The default of 30 s would make for a long wait after the restart. */
const PROBE_SECONDS = 1;

/** Prints what the watches report, and waits for what each step should bring about. */
class Stage {
  readonly #terminal: Terminal;
  readonly #boards: { display: unknown }[] = [];
  #onNews = (): void => {};

  constructor(terminal: Terminal) {
    this.#terminal = terminal;
  }

  show<State>(
    label: string,
    subject: Subject<State>,
    watch: StatusSource & StateSource<State> & { target: string },
  ): void {
    const board = new Board<State>();
    board.display = new Lines(this.#terminal, subject);
    this.#boards.push(board);
    board.follow({ uri: watch.target, label }, watch);
    watch.on('change', () => this.#onNews());
    watch.on('status', () => this.#onNews());
  }

  /** The closing of the watches is no part of the story. */
  end(): void {
    for (const board of this.#boards) board.display = undefined;
  }

  say(text: string): void {
    if (!this.#terminal.isJson) this.#terminal.print();
    this.#terminal.report({ type: 'step', text }, { text, tone: 'strong' });
  }

  /** Rejects with TIMEOUT if `isMet` does not come true. */
  expect(what: string, isMet: () => boolean): Promise<void> {
    const met = new Promise<void>((resolve) => {
      this.#onNews = () => {
        if (isMet()) resolve();
      };
      this.#onNews();
    });
    const deadline = new Deadline(STEP_SECONDS, this.#terminal.signal);
    return deadline.meet(met, `The demo did not see ${what}`, 'Run it with --trace to see why.');
  }
}

async function play(server: TestServer, ua: UserAgent, stage: Stage): Promise<void> {
  await server.setMailbox('alice', { new: 0, old: 2 });
  await server.setPresence('bob', { basic: 'open' });
  await server.setLamp('carol', 'idle');
  stage.say(`Alice has registered with the embedded server on 127.0.0.1:${server.port}, and watches three things.`);
  const [mailbox, presence, lamp] = [watchMailbox(ua), watchPresence(ua, 'bob'), watchDialogs(ua, 'carol')];
  stage.show('Voicemail', mailboxes, mailbox);
  stage.show('Presence', people, presence);
  stage.show('Busy lamp', calls, lamp);
  const areActive = (): boolean => [mailbox, presence, lamp].every(({ status }) => status === 'active');
  const newMessages = (): number | undefined => mailbox.state?.summaries['voice-message']?.new;
  await stage.expect('the first states', () => areActive() && newMessages() === 0);

  stage.say('Someone leaves Alice a message.');
  await server.setMailbox('alice', { new: 1, old: 2 });
  await stage.expect('the new message', () => newMessages() === 1);

  stage.say('Bob goes into a meeting.');
  await server.setPresence('bob', { basic: 'open', activities: ['meeting'], note: 'Back at three' });
  await stage.expect("Bob's meeting", () => presence.state?.activities.includes('meeting') === true);

  stage.say("Carol's phone rings, and she answers.");
  for (const state of ['ringing', 'busy'] as const) {
    await server.setLamp('carol', state, { remote: 'Dave <sip:dave@example.com>' });
    await stage.expect(`the lamp turn ${state}`, () => lamp.state?.lamp === state);
  }

  stage.say(
    'The server restarts and forgets every subscription. Unknown to Alice, a second message comes and Carol hangs up.',
  );
  await server.restart();
  await server.setMailbox('alice', { new: 2, old: 2 });
  await server.setLamp('carol', 'idle');
  const hasRecovered = (): boolean => ua.endpoint.stats().recoveries >= 3 && areActive();
  await stage.expect('the recovery', () => hasRecovered() && newMessages() === 2 && lamp.state?.lamp === 'idle');

  stage.say('All three watches noticed, and put themselves right. For your own server, see "sipwatch --help".');
}

export async function run(_: OutputFlags, terminal: Terminal): Promise<ExitCode> {
  const server = await TestServer.start();
  let ua: UserAgent | undefined;
  try {
    const options = server.userAgentOptions('alice');
    ua = await UserAgent.start({ ...options, probeSeconds: PROBE_SECONDS, signal: terminal.signal });
    const stage = new Stage(terminal);
    await play(server, ua, stage).finally(() => stage.end());
    return EXIT.ok;
  } finally {
    await ua?.close();
    await server.close();
  }
}
