/* global document, EventSource, location, window */
// Names and notes come from the network, so they reach the page through textContent alone.
const settings = new URLSearchParams(location.hash.slice(1));
const board = document.querySelector('main');
const connection = document.querySelector('#connection');
const tiles = new Map();

const STATES = {
  ringing: 'Ringing',
  busy: 'On a call',
  held: 'On hold',
  idle: 'Free',
  dnd: 'Do not disturb',
  away: 'Away',
  offline: 'Offline',
};
const STATUSES = { connecting: 'Connecting…', pending: 'Awaiting consent', recovering: 'Reconnecting…' };

const userOf = (uri = '') => uri.replace(/^\w+:|[@;].*/g, '');

function draw({ element, target, label, extension = {}, voicemail }) {
  const set = (selector, text) => (element.querySelector(selector).textContent = text);
  const { state = 'unknown', status, party, note = '', error } = extension;
  element.classList.toggle('stale', state === 'unknown');
  element.dataset.lamp = state;
  // A small tile cuts a long name or note short.
  element.title = error ?? [label, note].filter(Boolean).join(': ');

  set('h2', label ?? userOf(target));
  set('.extension', label ? userOf(target) : '');
  set('.lamp', STATES[state] ?? STATUSES[status] ?? 'No lamp');
  set('.caller', party?.displayName ?? userOf(party?.uri));
  set('.presence', note);
  // Only an active watch vouches for its state.
  const mailbox = voicemail?.status === 'active' ? voicemail.state : undefined;
  const count = mailbox?.summaries['voice-message']?.new;
  set('.voicemail', mailbox?.waiting ? `${count || 'New'} voicemail${count > 1 ? 's' : ''}` : '');
}

function summarize() {
  const count = (lamp) => board.querySelectorAll(`[data-lamp=${lamp}]`).length;
  const counts = Object.entries({ ...STATES, unknown: 'Unknown' }).filter(([lamp]) => count(lamp) > 0);
  const parts = counts.map(([lamp, word]) => `${count(lamp)} ${word.toLowerCase()}`.replaceAll(' ', '\u00a0'));
  document.querySelector('#summary').textContent = parts.join(' · ');
}

function update({ type, data }) {
  const { target, label, ...view } = JSON.parse(data);
  if (!tiles.has(target)) {
    const element = document.querySelector('template').content.firstElementChild.cloneNode(true);
    tiles.set(target, { element: board.appendChild(element), target, label });
  }
  draw(Object.assign(tiles.get(target), { [type]: view }));
  summarize();
}

function announce(text, isLive) {
  connection.textContent = text;
  connection.classList.toggle('live', isLive);
}

function connect() {
  const query = new URLSearchParams({ token: settings.get('token') });
  const events = new EventSource(`accounts/${encodeURIComponent(settings.get('account'))}/events?${query}`);
  for (const type of ['extension', 'voicemail']) events.addEventListener(type, update);
  events.addEventListener('registration', ({ data }) => {
    const isLive = JSON.parse(data).status === 'registered';
    announce(isLive ? 'Live' : 'No connection to the PBX', isLive);
  });
  // Each stream begins with the whole state.
  events.onopen = () => {
    tiles.clear();
    board.replaceChildren();
  };
  // Without the backend nothing is known. EventSource gives up for good after a 401 or 404, so retry here.
  events.onerror = () => {
    events.close();
    announce('The backend is down, or the account or token is wrong', false);
    for (const tile of tiles.values()) draw({ ...tile, extension: { status: 'recovering' }, voicemail: {} });
    summarize();
    setTimeout(connect, 1000);
  };
}

window.addEventListener('hashchange', () => location.reload());
if (settings.has('account') && settings.has('token')) connect();
else announce('Add #account=NAME&token=TOKEN to the address', false);
