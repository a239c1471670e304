// One account of the softphone backend: turns what happens on SIP into named JSON events.
import { watchLamps } from 'sipwatch/lamps';
import { onMessage } from 'sipwatch/messaging';
import { watchMailbox } from 'sipwatch/mwi-client';
import { openCalls } from './calls.js';

/** Tells of a watch now and whenever its state or status changes. State without `active` is only the last known. */
function follow(watch, tell) {
  const update = () => tell({ status: watch.status, state: watch.state, error: watch.cause?.message });
  watch.on('change', update).on('status', update);
  update();
}

/** An extension is a target, with a label if written `Reception <201>`. */
export function attend(ua, extensions) {
  const listeners = new Set();
  /** The last event about each thing that lasts, for a listener who comes later. */
  const latest = new Map();

  function emit(type, data, key) {
    if (key) latest.set(key, [type, data]);
    for (const listener of listeners) listener.send(type, data);
  }

  const registration = (status, cause) =>
    emit('registration', { uri: ua.uri, status, error: cause?.message }, 'registration');
  ua.on('status', registration);
  registration(ua.status);
  const mailbox = watchMailbox(ua);
  follow(mailbox, (view) => emit('mailbox', view, 'mailbox'));

  const tell = ({ cause, ...lamp }) =>
    emit('extension', { ...lamp, error: cause?.message }, `extension ${lamp.target}`);
  const lamps = watchLamps(ua, extensions).on('change', tell);
  for (const lamp of lamps) {
    tell(lamp);
    const { target, label } = lamp;
    const { dialogs, presence } = lamps.watchesOf(target);
    const about = (type) => (view) => emit(type, { target, label, ...view }, `${type} ${target}`);
    follow(dialogs, about('lamp'));
    follow(presence, about('presence'));
    // A server pushes only our own mailbox, so a refused subscription to another's should close the watch.
    follow(watchMailbox(ua, target, { mode: 'subscribe' }), about('voicemail'));
  }

  // With nobody listening, 480 tells the other side so, and no call or message is lost unseen.
  const calls = openCalls(ua, {
    isAttended: () => listeners.size > 0,
    onStatus(view, key) {
      emit('call', view, key);
      if (view.status === 'ended') latest.delete(key);
    },
    onKey: (data) => emit('key', data),
  });
  onMessage(ua, ({ from, displayName, text }) => {
    if (text === undefined) return { status: 415, headers: { Accept: 'text/plain' } };
    if (listeners.size === 0) return { status: 480 };
    emit('message', { from, displayName, text });
  });

  // A client that connects again finds the account wherever it has moved to.
  ua.on('status', async (status) => {
    if (status !== 'closed') return;
    await ua.close();
    for (const listener of listeners) listener.end();
    listeners.clear();
  });

  return {
    ua,
    calls,
    mailbox,
    /** Gives `listener.send` the present state and then each event. Returns a function that stops that. */
    listen(listener) {
      for (const [type, data] of latest.values()) listener.send(type, data);
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
  };
}
