import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { onCall, placeCall } from '@sipwatch/call-control';
import { sendMessage } from '@sipwatch/messaging';
import { publishPresence } from '@sipwatch/presence-watcher';
import { publish } from '@sipwatch/ua-core';
import { chromium, type Page } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import {
  pointAt,
  runExample,
  runSoftphone,
  startPhone,
  startServer,
  startWebhook,
  temporaryDirectory,
} from '../examples/harness.js';
import { freePorts } from '../support/ports.js';
import { Kamailio } from './support/kamailio.js';
import { runSipp } from './support/sipp.js';

const SDP = 'v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 9 RTP/AVP 0\r\n';
const MARKUP = '<img src=x onerror=alert(1)><b>Eve</b> & co';

let lab: Kamailio;
beforeAll(async () => void (lab = await Kamailio.start()));
afterAll(() => lab.stop());

const phone = async (user: string) => (await startPhone(lab.account(user))).ua;
const summary = (count: number) => `Messages-Waiting: yes\r\nVoice-Message: ${count}/0\r\n`;
const MAILBOX = { event: 'message-summary', contentType: 'application/simple-message-summary' };

/** A missing Chromium is a failure. It can reach nothing but 127.0.0.1. */
async function openPage(url: string, viewport?: { width: number; height: number }) {
  const onPath = process.env.PATH!.split(delimiter).map((directory) => join(directory, 'chromium'));
  const executablePath = process.env.CHROMIUM ?? onPath.find((file) => existsSync(file));
  if (!executablePath) throw new Error('Install Chromium (apt-get install chromium), or set CHROMIUM to its path.');
  const args = [
    ...['--disable-gpu', '--disable-quic', '--no-first-run', '--disable-background-networking', '--disable-sync'],
    ...['--disable-component-update', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  ];
  const browser = await chromium.launch({ executablePath, args });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport });
  const errors: Error[] = [];
  page.on('pageerror', (error) => errors.push(error));
  await page.goto(url);
  return { page, errors };
}

/** Waits until the tiles show this. Each is its texts, and whether the browser draws it grey. */
function shows(page: Page, tiles: (string | boolean)[][]) {
  const read = () =>
    page.$$eval('article', (articles) =>
      articles.map((article) => [
        ...[...article.querySelectorAll('h2, .lamp, .caller, .presence, .voicemail')].map((part) => part.textContent),
        getComputedStyle(article).filter === 'grayscale(1)',
      ]),
    );
  return expect.poll(read, { timeout: 20_000 }).toEqual(tiles);
}

test('presence, against Kamailio', async () => {
  const example = runExample('presence', ['pia'], pointAt(lab.account('watcher')));
  await example.prints(/watch is active/);
  await publishPresence(await phone('pia'), { basic: 'open', note: 'Back at three' });
  await example.prints(/sip:pia@example.com { basic: 'open', note: 'Back at three' }/);
  expect(await example.stop()).toBe(0);
});

test('callback, against Kamailio, waits for the end of a real call', async () => {
  onCall(await phone('cleo'), (call) => call.answer({ sdp: SDP }));
  const call = placeCall(await phone('chris'), 'cleo', { sdp: SDP });
  await call.answered();
  const example = runExample('callback', ['cleo'], pointAt(lab.account('waiter')));
  await example.prints(/is busy/);
  await call.hangup();
  expect(await example.exited).toBe(0);
  expect(example.matching(/is idle|^Call/)).toEqual(['sip:cleo@example.com is idle', 'Call sip:cleo@example.com now.']);
});

test('the voicemail bot, against Kamailio, across two restarts', async () => {
  const [vera, webhook] = [await startPhone(lab.account('vera')), await startWebhook()];
  const STATE_FILE = join(temporaryDirectory(), 'state.json');
  const env = { ...pointAt(lab.account('bot')), WEBHOOK_URL: webhook.url, STATE_FILE };
  async function runBot(meanwhile?: () => Promise<unknown>) {
    const bot = runExample('voicemail-bot', ['vera'], env);
    await bot.prints(/watch is active/);
    await meanwhile?.();
    expect(await bot.stop()).toBe(0);
  }
  const mailbox = await publish(vera.ua, { ...MAILBOX, body: 'Messages-Waiting: no\r\n' });
  await runBot(() => Promise.all([mailbox.update(summary(1)), webhook.posts.count(1)]));
  await runBot();
  await mailbox.update(summary(2));
  await runBot();
  expect(webhook.posts.items.map(({ counts }) => counts?.new)).toEqual([1, 2]);
  expect(vera.texts.items).toEqual([expect.stringContaining('(1 unheard)'), expect.stringContaining('(2 unheard)')]);
});

test('queue, through Kamailio to SIPp, since Kamailio serves only its own packages', async () => {
  const user = 'fork-queue';
  const args = ['-au', user, '-ap', 'secret', '-auth_uri', 'example.com'];
  const registration = await runSipp('http-register', { remotePort: lab.port, keys: { user }, args });
  await registration.done;
  const keys = { user, whole: '{"version":7,"waiting":["1","2"]}', change: '{"version":8,"left":["1"]}' };
  const sipp = await runSipp('examples-queue', { port: registration.port, keys });
  const example = runExample('queue', [user, 'unserved'], pointAt(lab.account('agent')));
  await Promise.all([sipp.done, example.prints(/waiting/, 2), example.prints(/unserved\S+ watch is closed .*489/)]);
  expect(example.matching(/waiting/)).toEqual([
    `sip:${user}@example.com { waiting: [ '1', '2' ] }`,
    `sip:${user}@example.com { waiting: [ '2' ] }`,
  ]);
});

test('the softphone, against Kamailio, with two accounts', async () => {
  const backend = await runSoftphone(['sue'], pointAt(lab.account('sam')));
  const { uri, password } = lab.account('sue');
  expect((await backend.request('PUT', '/accounts/sue', { uri, password })).status).toBe(201);
  const [sam, sue, caller] = [await backend.follow('main'), await backend.follow('sue'), await phone('sid')];
  await sam.next('lamp', ({ status }) => status === 'active');

  const call = placeCall(caller, 'sue', { sdp: SDP });
  expect(await sue.next('call')).toMatchObject({ status: 'ringing', from: 'sip:sid@example.com' });
  expect(await sam.next('lamp', ({ state }) => state?.lamp === 'ringing')).toMatchObject({ target: uri });
  await call.hangup();
  await sue.next('call', ({ status }) => status === 'ended');
  await publish(caller, { ...MAILBOX, target: 'sue', body: summary(3) });
  await sue.next('mailbox', ({ state }) => state?.summaries['voice-message']?.new === 3);
  await sendMessage(caller, 'sue', 'Call me');
  expect(await sue.next('message')).toMatchObject({ text: 'Call me' });

  await backend.request('DELETE', '/accounts/sue');
  await expect(sendMessage(caller, 'sue', 'Still there?')).rejects.toMatchObject({ status: 404 });
  expect(await backend.stop()).toBe(0);
});

test('the wallboard in Chromium, against Kamailio, through a real call', async () => {
  const wanda = await phone('wanda');
  const ringing = new Promise<() => unknown>((resolve) =>
    onCall(wanda, (call) => (call.ring(), resolve(() => call.answer({ sdp: SDP })))),
  );
  const presence = await publishPresence(wanda, { basic: 'open', note: MARKUP });
  await publish(wanda, { ...MAILBOX, body: summary(2) });
  const example = runExample('wallboard', ['Wanda <wanda>'], pointAt(lab.account('board')));
  const { page, errors } = await openPage((await example.prints(/^Open (.*)/))[1]!);
  const tile = (lamp: string, caller: string) => shows(page, [['Wanda', lamp, caller, MARKUP, '2 voicemails', false]]);

  await tile('Free', '');
  const call = placeCall(await phone('walt'), 'wanda', { sdp: SDP });
  await tile('Ringing', 'walt');
  await (
    await ringing
  )();
  await tile('On a call', 'walt');
  await call.hangup();
  await tile('Free', '');
  await presence.update({ basic: 'closed', note: MARKUP });
  await tile('Offline', '');
  expect([await page.textContent('#connection'), errors, await example.stop()]).toEqual(['Live', [], 0]);
});

test('the wallboard shows markup as text, and is grey while a watch recovers or the backend is down', async () => {
  const server = await startServer();
  const account = server.userAgentOptions('board', { transport: 'tcp' });
  const env = { ...pointAt(account), HTTP_TOKEN: 'a+b&c', HTTP_PORT: String(await freePorts()) };
  const start = () => runExample('wallboard', ['Front desk <201>', '202'], env);
  const first = start();
  const { page, errors } = await openPage((await first.prints(/^Open (.*)/))[1]!);
  const ring = () => server.setLamp('201', 'ringing', { remote: `"${MARKUP}" <sip:eve@example.com>` });
  const [ringing, free] = [
    ['Front desk', 'Ringing', MARKUP, '', '', false],
    ['202', 'Free', '', '', '', false],
  ];
  const grey = (name: string) => [name, 'Reconnecting…', '', '', '', true];

  await ring();
  await shows(page, [ringing, free]);
  expect(await page.locator('main img, main b').count()).toBe(0);

  await server.setState('201', 'dialog', { contentType: 'application/dialog-info+xml', body: '<dialog-info' });
  await shows(page, [grey('Front desk'), free]);
  await ring();
  await shows(page, [ringing, free]);

  await first.stop('SIGKILL');
  await shows(page, [grey('Front desk'), grey('202')]);
  start();
  await shows(page, [ringing, free]);
  expect(errors).toEqual([]);
});

test('the wallboard fits 60 tiles on a 1080p screen, and shows the ringing one first on a phone', async () => {
  const server = await startServer();
  const names = ['Amara Okafor', 'Ben Larsen', 'Chen Wei', 'Maximiliane von Hohenberg-Lichtenau', 'Dana Levi', 'Sales'];
  const extensions = Array.from({ length: 60 }, (_, index) => `${names[index % names.length]} <${201 + index}>`);
  await server.setPresence('202', { basic: 'closed', note: 'On holiday' });
  await server.setPresence('203', { basic: 'open', activities: ['busy'], note: 'Writing the yearly report until six' });
  await server.setPresence('204', { basic: 'closed', activities: ['vacation'] });
  await server.setMailbox('203', { new: 12 });
  await server.setLamp('205', 'busy', { remote: 'Northwind Freight <+15550100>' });
  await server.setLamp('260', 'ringing', { remote: 'Tom Becker <+15550117>' });
  const example = runExample('wallboard', extensions, pointAt(server.userAgentOptions('board')));
  // What a browser's own bars leave of 1920 by 1080.
  const { page, errors } = await openPage((await example.prints(/^Open (.*)/))[1]!, { width: 1920, height: 940 });
  const counts = async () => (await page.textContent('#summary'))!.replaceAll('\u00a0', ' ');
  await expect
    .poll(counts, { timeout: 20_000 })
    .toBe('1 ringing · 1 on a call · 55 free · 1 do not disturb · 1 away · 1 offline');
  await page.getByText('12 voicemails').waitFor();

  /** The lamps that are wholly in view, from the top left on, and the number of lamps whose words are cut. */
  const look = () =>
    page.$$eval('article', (articles) => ({
      inView: articles
        .map((article) => ({ lamp: article.dataset.lamp, box: article.getBoundingClientRect() }))
        .filter(({ box }) => box.bottom <= innerHeight && box.right <= innerWidth)
        .sort((a, b) => a.box.top - b.box.top || a.box.left - b.box.left)
        .map(({ lamp }) => lamp),
      cut: [...document.querySelectorAll('.lamp, html')].filter((part) => part.scrollWidth > part.clientWidth).length,
    }));
  const screen = await look();
  expect([screen.inView.length, screen.inView.at(-1), screen.cut]).toEqual([60, 'ringing', 0]);
  await page.setViewportSize({ width: 360, height: 660 });
  const phone = await look();
  expect([phone.inView[0], phone.cut, errors]).toEqual(['ringing', 0, []]);
  expect(phone.inView.length).toBeGreaterThanOrEqual(12);
});
