import type { SipError } from '@sipwatch/ua-core';

/** A key press. */
export interface Dtmf {
  /** One of 0-9, `*`, `#` and A-D. */
  readonly digit: string;
  readonly durationMs?: number;
}

/** The way that a call's signalling takes, from which a media engine chooses its own address. */
export interface SignallingRoute {
  /** Our own IP address. */
  readonly localAddress: string;
  /** The same as the server sees it. It differs behind NAT. */
  readonly publicAddress: string;
  /** The IP address of the server, or of a caller who has come directly. */
  readonly peerAddress: string;
  /** Whether it is TLS. */
  readonly isSecure: boolean;
}

/** What a media engine can ask of its call, and tell it. */
export interface MediaLink {
  readonly direction: 'outgoing' | 'incoming';
  route(): Promise<SignallingRoute>;
  /** Resolves once the call has been answered. It never does if the call ends first. */
  answered(): Promise<void>;
  /** Raises the call's `dtmf` event. */
  keyPressed(key: Dtmf): void;
}

/**
 * A media engine, for the option `media`. One serves one call. It describes what it can do in SDP, and the call narrows
 * that for hold. If `offer` or `apply` throws, the call ends with that cause.
 */
export interface Media {
  /** Called first. It may throw, as when the engine has a call already. */
  attach?(link: MediaLink): void;
  /** Our first offer. */
  offer(): string | Promise<string>;
  /** Another first offer after 488 or 606, or undefined to give up. It is asked once. */
  offerAfterRefusal?(): string | undefined;
  /** A later offer, as for hold. Default: our `current` description. */
  offerAgain?(current: string): string;
  /** Our answer, or undefined to refuse the offer. It changes nothing yet, since the offer may be withdrawn. */
  answer(offer: string, context: { readonly signal: AbortSignal }): string | undefined | Promise<string | undefined>;
  /** Both sides have agreed on these descriptions, or early media has begun. */
  apply(remoteSdp: string, localSdp: string): void;
  /** Sends key presses with the media. Undefined says that it cannot now, and the call sends INFO. */
  sendDtmf?(digits: string, durationMs: number): Promise<void> | undefined;
  /** The call has ended. */
  close?(cause: SipError | undefined): void;
}
