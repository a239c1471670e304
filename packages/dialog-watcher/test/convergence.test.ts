import { watchDialogs } from '@sipwatch/dialog-watcher';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { type Peer, scene, type Seen } from '../../../test/support/peer.js';
import { caller, dialog, full, partial, rendering, TYPE } from './support.js';

interface Call {
  id: string;
  callId: string;
  direction: string;
  state: string;
  held: boolean;
}

/** Sends a NOTIFY's copies after these delays. None is a loss that no retransmission mends. */
type Fate = number[];

/** A phone with three lines, whose ids it reuses and shares with the other phones. */
class Phone {
  readonly calls = new Map<string, Call>();
  readonly #subscriptions = new Map<string, { subscribe: Seen; count: number }>();
  #callCount = 0;

  constructor(
    readonly peer: Peer,
    readonly tag: string,
  ) {}

  subscribed(request: Seen) {
    if (!request.toTag) this.#subscriptions.set(request.callId, { subscribe: request, count: 0 });
    if (request.header('Expires') === '0') return void this.#subscriptions.delete(request.callId);
    const dialogs = [...this.calls.values()].map((call) => this.#describe(call, true));
    this.#notify(request.callId, (version) => full(version, ...dialogs), [0]);
  }

  step(line: string, action: string, fate: Fate) {
    const known = this.calls.get(line);
    const callId = known?.callId ?? `${this.tag}-${++this.#callCount}`;
    const direction = action === 'hold' ? 'initiator' : 'recipient';
    const call = known ?? { id: line, callId, direction, state: 'trying', held: false };
    if (known && action === 'end') call.state = 'terminated';
    else if (known?.state === 'confirmed') call.held = action === 'hold';
    else if (known) call.state = call.state === 'trying' ? 'early' : 'confirmed';
    if (call.state === 'terminated') this.calls.delete(line);
    else this.calls.set(line, call);
    const change = this.#describe(call, !known);
    for (const key of this.#subscriptions.keys()) this.#notify(key, (version) => partial(version, change), fate);
  }

  /** Only a call's first report and full documents say who it is with. */
  #describe({ id, callId, direction, state, held }: Call, isWhole: boolean) {
    const attributes = isWhole ? `call-id="${callId}" direction="${direction}"` : '';
    return dialog(id, state, attributes, rendering(held ? 'no' : 'yes') + (isWhole ? caller(callId) : ''));
  }

  #notify(key: string, write: (version: number) => string, fate: Fate) {
    const subscription = this.#subscriptions.get(key)!;
    const { subscribe } = subscription;
    const body = write(subscription.count++);
    const headers = {
      From: `${subscribe.header('To')};tag=${this.tag}`,
      To: subscribe.header('From'),
      'Call-ID': key,
      CSeq: `${subscription.count} NOTIFY`,
      Contact: `<${this.peer.uri}>`,
      Event: 'dialog',
      'Subscription-State': 'active',
      'Content-Type': TYPE,
    };
    for (const delayMs of fate)
      this.peer.world.after(delayMs, () => this.peer.send('NOTIFY', subscribe.contact!, headers, body, subscribe));
  }
}

const step = fc.record({
  phone: fc.nat(2),
  line: fc.constantFrom('1', '2', '3'),
  action: fc.constantFrom('advance', 'advance', 'hold', 'end'),
  fate: fc.oneof(fc.constant([0]), fc.array(fc.nat(900), { maxLength: 3 })),
  pauseMs: fc.nat(400),
});

test('whatever is lost, repeated or reordered, the table equals the truth after the repair', async () => {
  let repairs = 0;
  const property = fc.asyncProperty(
    fc.integer({ min: 1, max: 3 }),
    fc.array(step, { minLength: 5, maxLength: 40, size: 'max' }),
    async (phoneCount, steps) => {
      const { ua, peer, world } = await scene();
      const phones = ['a', 'b', 'c'].slice(0, phoneCount).map((tag) => new Phone(peer, tag));
      peer.auto.SUBSCRIBE = (request) => {
        request.reply(200, { Expires: request.header('Expires'), Contact: `<${peer.uri}>` }, { tag: 'a' });
        for (const phone of phones) if (!request.toTag || request.toTag === phone.tag) phone.subscribed(request);
      };
      const watch = watchDialogs(ua, 'bob');
      let announced = 0;
      watch.on('callStarted', () => announced++).on('callEnded', () => announced--);
      watch.on('status', (status) => status === 'recovering' && repairs++);
      await world.advance(100);

      for (const { phone, line, action, fate, pauseMs } of steps) {
        phones[phone % phoneCount].step(line, action, fate);
        await world.advance(pauseMs);
      }
      // Only a later document can reveal a loss. No refresh falls due in the time that the repair is given.
      for (const phone of phones) phone.step('last', 'advance', [0]);
      await world.advance(300_000);

      const truth = phones.flatMap(({ calls }) => [...calls.values()]);
      const byCall = (a: { callId?: string }, b: { callId?: string }) => a.callId!.localeCompare(b.callId!);
      expect(watch.status).toBe('active');
      expect(watch.state!.dialogs.toSorted(byCall)).toMatchObject(
        truth.toSorted(byCall).map((call) => ({ ...call, remote: { displayName: call.callId } })),
      );
      expect(announced).toBe(truth.length);
    },
  );
  await fc.assert(property, { seed: 4235, numRuns: Number(process.env.FUZZ_RUNS ?? 100) });
  expect(repairs).toBeGreaterThan(0);
});
