/** A URI with the name that goes with it. */
export interface NamedUri {
  readonly uri?: string;
  readonly displayName?: string;
}

/** One end of a call (RFC 4235 §4.1.6). `uri` and `displayName` say who it is. */
export interface Participant extends NamedUri {
  /** Identities after the first, such as a `tel:` number. */
  readonly otherIdentities?: readonly NamedUri[];
  /** The device's Contact. FreeSWITCH puts a pickup code here. */
  readonly target?: string;
  /** The Contact's parameters by lower-case name, such as `isfocus` or `+sip.rendering`. */
  readonly targetParameters?: Readonly<Record<string, string>>;
  readonly sessionDescription?: { readonly type: string; readonly text: string };
  readonly cseq?: number;
}

/** How to take over a ringing call: INVITE `uri`, with the other three in Replaces as they are (RFC 3891 §7.1). */
export interface Pickup {
  readonly uri: string;
  readonly callId: string;
  readonly toTag: string;
  readonly fromTag: string;
}

/** One call of the watched user, who is its `local` end (RFC 4235 §4.1.1). */
export interface WatchedDialog {
  /** The notifier's name for it. Rows may share one if their `notifier` or their tags differ. */
  readonly id: string;
  /** `trying`, `proceeding`, `early` or `confirmed`; in `callEnded`, `terminated`. */
  readonly state: string;
  readonly direction?: 'initiator' | 'recipient';
  /** Whether the watched user has put it on hold (RFC 4235 §5.2). */
  readonly held: boolean;
  readonly callId?: string;
  readonly localTag?: string;
  readonly remoteTag?: string;
  /** What led to `state`, and the status of the response that did. */
  readonly event?: string;
  readonly code?: number;
  /** Its age when the notifier last reported it. */
  readonly durationSeconds?: number;
  readonly replaces?: { readonly callId?: string; readonly localTag?: string; readonly remoteTag?: string };
  readonly referredBy?: NamedUri;
  readonly routeSet?: readonly string[];
  readonly local?: Participant;
  readonly remote?: Participant;
  /** Set while it rings, if the notifier has told enough. */
  readonly pickup?: Pickup;
  /** Tells the notifiers apart while more than one answers. */
  readonly notifier?: string;
}

/** A user's calls, and the busy lamp that stands for them. */
export interface DialogState {
  /** `ringing` if a call is coming in, else `busy` if there is any call, held ones too. */
  readonly lamp: 'idle' | 'ringing' | 'busy';
  /** Live ones only. */
  readonly dialogs: readonly WatchedDialog[];
}

/** An object while it is being built. */
export type Draft<T> = { -readonly [Key in keyof T]: T[Key] };

/** Shared by every idle watch. */
export const IDLE: DialogState = Object.freeze({ lamp: 'idle', dialogs: Object.freeze([]) });

/** RFC 4235 writes the parameter both ways. */
export const RENDERING = ['+sip.rendering', 'sip.rendering'] as const;

/** The live states in the order that a call passes through them (RFC 4235 §3.7.1). */
export const PROGRESS: readonly string[] = ['trying', 'proceeding', 'early', 'confirmed'];

export function isUnanswered({ state }: WatchedDialog): boolean {
  return state === 'early' || state === 'trying' || state === 'proceeding';
}

/** FreeSWITCH reports a held call as `early`, and that must not flash the lamp. */
function isRinging(dialog: WatchedDialog): boolean {
  return isUnanswered(dialog) && dialog.direction !== 'initiator' && !dialog.held;
}

/** Fills in `held` and `pickup`, which follow from the other fields. */
export function derive(dialog: Draft<WatchedDialog>): WatchedDialog {
  // A phone renders nothing before it rings either, and that is no hold. `early` can be one, on FreeSWITCH.
  const isStarting = dialog.state === 'trying' || dialog.state === 'proceeding';
  const parameters = isStarting ? undefined : dialog.local?.targetParameters;
  dialog.held = parameters !== undefined && RENDERING.some((name) => parameters[name]?.toLowerCase() === 'no');
  const { callId, localTag, remoteTag, remote } = dialog;
  const uri = remote?.target ?? remote?.uri;
  // The INVITE goes to the caller, whose own tag is the watched user's remote one (RFC 3891 §3).
  if (uri && callId && localTag && remoteTag && isRinging(dialog))
    dialog.pickup = { uri, callId, toTag: remoteTag, fromTag: localTag };
  return dialog;
}

export function stateOf(dialogs: readonly WatchedDialog[]): DialogState {
  return dialogs.length === 0 ? IDLE : { lamp: dialogs.some(isRinging) ? 'ringing' : 'busy', dialogs };
}
