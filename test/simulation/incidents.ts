// One fault on a good network, which is where the tight bounds hold; and no fault at all, which must cost little.

import { PROBE_MS, RETURN_BOUND_MS, VERIFY_MS } from './bounds.js';
import { formats } from './formats.js';
import type { Simulation } from './simulation.js';

const HEALTHY_MS = 600_000;

/** Whether a probe can tell that the server has restarted. Otherwise only the sweep repairs each watch. */
function leavesSign({ server, transport, observers }: Simulation) {
  const { lostDialogs, keepsSubscriptions } = server.traits;
  if (transport === 'tcp' || keepsSubscriptions || lostDialogs !== 'adopts') return true;
  // The model's presence has no versions, and only its note changes.
  return observers.every(({ resource }) => resource.format !== formats.presence);
}

/** A binding that a mailbox depends on takes its turn at the probe with the subscriptions. */
function bindingTurnMs({ observers }: Simulation) {
  const turns = observers.reduce((sum, { resource }) => sum + (resource.members?.length ?? 1), 0);
  return Math.min(VERIFY_MS, PROBE_MS * turns + 5000);
}

/** Each returns the bound, from now, within which all has to be right. */
const incidents: Record<string, (simulation: Simulation) => Promise<number>> = {
  async restart(simulation) {
    const { server, world } = simulation;
    server.stop(simulation.chance(0.5));
    await world.advance(simulation.pick([2500, 8000, 25_000, 70_000]));
    await server.start();
    simulation.changeEverything();
    if (!leavesSign(simulation)) return VERIFY_MS;
    const losesOnlyBinding = server.traits.keepsSubscriptions && simulation.transport === 'udp' && server.pushed;
    return losesOnlyBinding ? Math.max(RETURN_BOUND_MS, bindingTurnMs(simulation)) : RETURN_BOUND_MS;
  },

  async outage(simulation) {
    const { environment, world } = simulation;
    environment.block(true, true);
    // One change only, so that no probe is likely to meet the subscription that is dropped for it.
    simulation.changeTruth();
    await world.advance(simulation.pick([35_000, 36_000, 50_000, 130_000]));
    environment.block(false, false);
    return RETURN_BOUND_MS;
  },

  async silentDrop(simulation) {
    const { notifier } = simulation.server;
    const dialog = simulation.pick([...notifier.dialogs.values()]);
    notifier.dialogs.delete(dialog.key);
    simulation.changeEverything();
    return VERIFY_MS;
  },

  async bindingLost(simulation) {
    const { server } = simulation;
    const isFelt = server.traits.gruu && server.traits.silentOn !== 'gruu';
    server.binding = undefined;
    simulation.changeEverything();
    if (isFelt) return RETURN_BOUND_MS;
    return server.pushed ? bindingTurnMs(simulation) : VERIFY_MS;
  },

  async memberRemoved(simulation) {
    const list = simulation.observers.find(({ resource, wanted }) => resource.members && !wanted)?.resource;
    if (list) simulation.server.notifier.removeMember(list, list.members![0]);
    simulation.changeEverything();
    return 15_000;
  },
};

export async function incident(simulation: Simulation) {
  const { world } = simulation;
  await simulation.settle();
  await world.advance(world.random() * 400_000);
  const name = simulation.pick(Object.keys(incidents));
  simulation.log(name);
  const boundMs = await incidents[name](simulation);
  simulation.log('calm');
  await world.advance(boundMs);
  const fault = simulation.watchFault();
  if (fault) simulation.violated(`${boundMs} ms after ${name}: ${fault}`);
  // A binding or a publication that no watch depends on may have to wait for the sweep.
  await world.advance(VERIFY_MS - boundMs, () => !simulation.fault());
  if (simulation.fault()) simulation.violated(`${VERIFY_MS} ms after ${name}: ${simulation.fault()}`);
}

/** No watch leaves `active`, and nothing is sent but renewals, keep-alives, the probe and the sweep. */
export async function health(simulation: Simulation) {
  const { world, server, observers } = simulation;
  server.traits.skipsMemberVersions = false;
  await simulation.settle();
  const statusChanges = () => observers.reduce((sum, observer) => sum + observer.statusChanges, 0);
  const [changesBefore, sentBefore] = [statusChanges(), server.admitted];
  for (let elapsedMs = 0; elapsedMs < HEALTHY_MS; elapsedMs += 5000) {
    simulation.changeTruth();
    await world.advance(5000);
  }
  if (statusChanges() !== changesBefore) simulation.violated('a watch left active on a healthy server');
  // The registration and the publication are leases too. The registration looks at the bindings before each renewal, and
  // so counts twice. One probe may be for two forks.
  const leases = server.notifier.dialogs.size + 3;
  const periodMs = Math.min(0.9 * VERIFY_MS, 1000 * server.traits.maxSeconds * 0.43);
  const allowed = leases * Math.ceil(HEALTHY_MS / periodMs) + (2 * HEALTHY_MS) / PROBE_MS;
  const sent = server.admitted - sentBefore;
  if (sent > allowed) simulation.violated(`${sent} requests for ${leases} leases on a healthy server, not ${allowed}`);
}
