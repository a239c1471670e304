// What the softphone backend tells a health check and Prometheus. docs/deployment.md says what to alert on.

// Only /metrics needs prom-client, so the rest of the backend runs without it.
const prometheus = await import('prom-client').catch(() => undefined);

/** Unhealthy without Redis, or when this process has accounts and none of them is registered. */
export function health({ fleet }) {
  const { isConnected, accounts } = fleet.stats();
  const isCutOff = accounts.active === 0 && accounts.recovering + accounts.failed > 0;
  return { ok: isConnected && !isCutOff, isConnected, accounts };
}

/** Returns a function that gives the metrics and their content type, or undefined without prom-client. */
export function openMetrics({ fleet, endpoint }) {
  if (!prometheus) return undefined;
  const registry = new prometheus.Registry();
  prometheus.collectDefaultMetrics({ register: registry });
  const setters = [];

  /** `read` gives a number, or numbers by status. */
  function add(Kind, name, help, read) {
    const metric = new Kind({ name: `sipwatch_${name}`, help, labelNames: ['status'], registers: [registry] });
    setters.push((stats) => {
      const value = read(stats);
      metric.reset();
      if (typeof value === 'number') metric.inc(value);
      else for (const [status, count] of Object.entries(value)) metric.inc({ status }, count);
    });
  }

  const { Counter, Gauge } = prometheus;
  add(Gauge, 'accounts', 'Accounts of this process', (stats) => stats.fleet.accounts);
  add(Gauge, 'watches', 'Watches that are open', (stats) => stats.watches);
  add(Gauge, 'calls', 'Calls in progress', (stats) => stats.calls);
  add(
    Gauge,
    'oldest_confirmation_seconds',
    'Age of the oldest confirmation',
    (stats) => stats.oldestConfirmationSeconds,
  );
  add(Gauge, 'fleet_connected', '1 while Redis has the fleet', (stats) => Number(stats.fleet.isConnected));
  add(Gauge, 'fleet_shards', 'Shards that this process holds', (stats) => stats.fleet.shards);
  add(Gauge, 'fleet_unwritten', 'Changes that wait to be written', (stats) => stats.fleet.unwritten);
  add(Counter, 'recoveries_total', 'Watches that have repaired themselves', (stats) => stats.recoveries);
  add(Counter, 'refused_watches_total', 'Watches that the server has closed for good', (stats) => stats.refusedWatches);
  add(Counter, 'retransmissions_total', 'Messages sent again for want of an answer', (stats) => stats.retransmissions);
  add(Counter, 'refused_messages_total', 'Malformed or unwanted messages', (stats) => stats.refusedMessages);

  return async () => {
    const stats = { ...endpoint.stats(), fleet: fleet.stats() };
    for (const set of setters) set(stats);
    return { type: registry.contentType, text: await registry.metrics() };
  };
}
