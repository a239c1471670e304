// An event package of your own: who waits in a call queue. The format is made up for this example.
//   {"version":4,"waiting":["1001","1002"]}    the whole queue
//   {"version":5,"joined":["1003"],"left":["1001"]}    a change
// Refreshes, ordering, gaps in the versions and recovery are sipwatch's job.

const isList = (value) => Array.isArray(value) && value.every((caller) => typeof caller === 'string');

export const queuePackage = {
  name: 'x-queue',
  accept: ['application/json'],
  defaultExpiresSeconds: 600,
  forks: 'single',
  empty: { waiting: [] },

  // If this throws, the watch keeps its last state, says that it is recovering, and asks again.
  parse(body) {
    const { version, waiting, joined = [], left = [] } = JSON.parse(body.text());
    if (!Number.isSafeInteger(version)) throw new Error('it has no version');
    if (![waiting ?? [], joined, left].every(isList)) throw new Error('its callers are not lists of strings');
    return { version, waiting, joined, left };
  },

  version: ({ version, waiting }) => ({ number: version, partial: !waiting }),

  reduce(previous, { waiting, joined, left }) {
    const gone = new Set(left);
    return { waiting: waiting ?? [...previous.waiting.filter((caller) => !gone.has(caller)), ...joined] };
  },
};
