import { Fleet, type FleetEvent, type FleetOptions, type WorkOptions } from '@sipwatch/fleet';
import { watchMailbox } from '@sipwatch/mwi-client';
import { TestServer } from '@sipwatch/testkit';
import type { SipError } from '@sipwatch/ua-core';
import { onTestFinished } from 'vitest';

export const newCount = (state?: { summaries: Record<string, { new: number }> }) =>
  state?.summaries['voice-message']?.new;

/** Keeps a fleet's events from now on, and waits for them. */
export function follow(fleet: Fleet) {
  const events: FleetEvent[] = [];
  let failure: unknown;
  let wake = () => {};
  const stream = fleet.events();
  const ended = (async () => {
    for await (const event of stream) {
      events.push(event);
      wake();
    }
  })().catch((error) => {
    failure = error;
    wake();
    return error;
  });
  const latest = (account: string, watch?: string) =>
    events.findLast((event) => event.account === account && event.watch === watch);
  async function until(isMet: () => unknown) {
    while (!isMet()) {
      if (failure) throw failure;
      await new Promise<void>((resolve) => (wake = resolve));
    }
  }
  /** Waits until the mailbox of each account is active with `count` new messages. */
  const shows = (accounts: string[], count: number) =>
    until(() =>
      accounts
        .map((id) => latest(id, 'mailbox'))
        .every((event) => event?.status === 'active' && (newCount(event.state) ?? 0) === count),
    );
  return { events, latest, until, shows, ended };
}

/** A SIP server, and fleets whose accounts are its users. All are closed with the test. */
export async function fleetScene(shared: FleetOptions) {
  const server = await TestServer.start();
  onTestFinished(() => server.close());
  const warnings: SipError[] = [];

  async function open(options: FleetOptions = {}) {
    const fleet = await Fleet.open({ ...shared, ...options });
    onTestFinished(() => fleet.close());
    return fleet.on('warning', (warning) => warnings.push(warning));
  }

  async function worker(work: Partial<WorkOptions> = {}, options: FleetOptions = {}) {
    const fleet = await open(options);
    await fleet.work({
      endpoint: { host: '127.0.0.1' },
      options: (data, id) => ({ ...server.userAgentOptions(data.user ?? id), endpoint: undefined }),
      start: (ua) => ({ mailbox: watchMailbox(ua) }),
      ...work,
    });
    return fleet;
  }
  return { server, warnings, open, worker };
}
