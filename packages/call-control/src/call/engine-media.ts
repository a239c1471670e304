import { SipError } from '@sipwatch/ua-core';
import {
  abortable,
  type Account,
  deferred,
  type Flow,
  ignore,
  invalid,
  ownListener,
  toSipError,
} from '@sipwatch/ua-core/internal';
import type { Dtmf, Media, SignallingRoute } from '../media-types.js';
import type { MediaSession, OfferContext } from '../media.js';
import { checkSdp } from '../sdp/description.js';
import type { Call } from '../types.js';

/** What an engine needs of its call. */
interface EngineCall extends Call {
  keyPressed(key: Dtmf, path: 'media'): void;
  abandon(cause: SipError, refusal: number): Promise<void>;
}

/** Throws INVALID_ARGUMENT unless `options` have a media engine, and nothing else that describes the session. */
export function checkEngine({ media, sdp, onOffer }: { media?: Media; sdp?: string; onOffer?: unknown }): Media {
  if (![media?.offer, media?.answer, media?.apply].every((method) => typeof method === 'function'))
    throw invalid("media must be a media engine, such as createAudio(ua) of 'sipwatch/audio' gives.");
  if (sdp !== undefined || onOffer !== undefined) throw invalid('media writes the SDP. Leave out sdp and onOffer.');
  return media!;
}

async function routeOf({ hop, runtime }: Account, given: Flow | undefined): Promise<SignallingRoute> {
  const flow = given ?? (await hop.link.open());
  const isUnspecified = flow.isWebSocket || flow.local.host === '0.0.0.0' || flow.local.host === '::';
  const localAddress = isUnspecified ? await runtime.network.sourceAddress(flow.remoteAddress) : flow.local.host;
  const seen = flow.reflexive?.host;
  // A flow that has learnt nothing goes by its own name, which for a WebSocket is no address.
  const publicAddress = seen === undefined || seen === flow.local.host ? localAddress : seen;
  return { localAddress, publicAddress, peerAddress: flow.remoteAddress, isSecure: flow.secure };
}

/** The media session of a call that has been given the option `media`. */
export class EngineMedia implements MediaSession {
  readonly engine: Media;
  readonly #warn: (warning: SipError) => void;
  readonly #answered = deferred();
  #call: EngineCall | undefined;

  /** Throws if the engine will not have the call. `directFlow` is that of a caller who has not come through our server. */
  constructor(engine: Media, account: Account, direction: Call['direction'], directFlow?: Flow) {
    this.engine = engine;
    this.#warn = (warning) => account.warn(warning);
    engine.attach?.({
      direction,
      route: () => routeOf(account, directFlow),
      answered: () => this.#answered.promise,
      keyPressed: (key) => this.#call?.keyPressed(key, 'media'),
    });
  }

  /** Steers the engine from `call` from now on. */
  follow(call: EngineCall): void {
    this.#call = call;
    call.answered().then(() => this.#answered.resolve(), ignore);
    call.on(
      'sdp',
      ownListener((remoteSdp, localSdp) => {
        try {
          this.engine.apply(remoteSdp, localSdp);
        } catch (error) {
          // Later, since the exchange that has brought these descriptions is still being completed.
          queueMicrotask(() => {
            void call.abandon(engineFailure(error), 488);
          });
        }
      }),
    );
  }

  /** Our half of the first exchange. Rejects with a SipError, which has the status 488 if `offer` is refused. */
  async describe(offer: string | undefined, signal: AbortSignal): Promise<string> {
    try {
      const sdp = await abortable(
        Promise.resolve(offer === undefined ? this.engine.offer() : this.engine.answer(offer, { signal })),
        signal,
      );
      if (sdp !== undefined) return checkSdp(sdp, "The media engine's description");
    } catch (error) {
      throw engineFailure(error);
    }
    throw new SipError('UNSUPPORTED', 'The caller has offered no media that we can take.', { status: 488 });
  }

  createOffer(current: string | undefined): string | undefined {
    return current === undefined ? undefined : (this.#guarded(() => this.engine.offerAgain?.(current)) ?? current);
  }

  offerAfterRefusal(): string | undefined {
    return this.#guarded(() => this.engine.offerAfterRefusal?.());
  }

  answer(offer: string, { signal }: OfferContext): string | undefined | Promise<string | undefined> {
    return this.engine.answer(offer, { signal });
  }

  sendDtmf(digits: string, durationMs: number): Promise<void> | undefined {
    return this.engine.sendDtmf?.(digits, durationMs);
  }

  close(cause: SipError | undefined): void {
    try {
      this.engine.close?.(cause);
    } catch (error) {
      this.#warn(engineFailure(error));
    }
  }

  /** An engine that fails here costs a warning, and the call goes on with what it has. */
  #guarded(describe: () => string | undefined): string | undefined {
    try {
      const sdp = describe();
      return sdp === undefined ? undefined : checkSdp(sdp, "The media engine's description");
    } catch (error) {
      this.#warn(engineFailure(error));
      return undefined;
    }
  }
}

function engineFailure(error: unknown): SipError {
  return toSipError(error, 'HANDLER_FAILED', 'The media engine failed');
}
