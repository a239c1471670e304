// The calls of one account of the softphone backend, each with its sound.
import { createAudio } from 'sipwatch/audio';
import { onCall, placeCall } from 'sipwatch/call-control';

const SAMPLE_RATE = 16_000;

export function openCalls(ua, { isAttended, onStatus, onKey }) {
  /** `{ call, audio }` by the call's id. */
  const calls = new Map();

  function keep(call, audio, party) {
    const { id, direction } = call;
    const key = Symbol();
    calls.set(id, { call, audio });
    call.on('dtmf', ({ digit }) => onKey({ id, digit }));
    call.on('status', (status) => {
      if (status !== 'ended') onStatus({ id, direction, ...party, status }, key);
    });
    call.on('end', ({ cause }) => {
      calls.delete(id);
      onStatus({ id, direction, ...party, status: 'ended', error: cause?.message }, key);
    });
  }

  onCall(ua, (call) => {
    if (!isAttended()) return call.reject(480);
    // The caller chooses the id, and must not take another call's place with it.
    if (calls.has(call.id)) return call.reject(486);
    keep(call, createAudio(ua, { sampleRate: SAMPLE_RATE }), { from: call.from, displayName: call.displayName });
    call.ring();
  });

  return {
    get: (id) => calls.get(id),
    place(to) {
      const audio = createAudio(ua, { sampleRate: SAMPLE_RATE });
      const call = placeCall(ua, to, { media: audio });
      keep(call, audio, { to });
      return call;
    },
  };
}
