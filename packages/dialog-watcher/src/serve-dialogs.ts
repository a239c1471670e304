import type { Grant, ServeOptions, UserAgent } from '@sipwatch/ua-core';
import {
  type Account,
  accountOf,
  excerpt,
  invalid,
  type NotifierControls,
  NotifierHandle,
  type NotifyContent,
  type NotifySource,
  type Resource,
  SERVE_OPTIONS,
  servedTarget,
  type Viewer,
  WholeState,
} from '@sipwatch/ua-core/internal';
import { type DialogRow, writeDialogInfo } from './dialog-writer.js';
import { OwnDialogs, type VirtualDialog } from './own-dialogs.js';

/** A decision about who watches our calls, and how much they see. */
export interface DialogGrant extends Grant {
  /**
   * `busy` is one row that says whether there is any call, and `ringing` also tells when one is coming in. `calls`
   * has each call with its parties, and is enough to pick it up. `sessions` adds SDP, if that is asked for. Default:
   * `sessions` for the owner, and `busy` for others.
   */
  readonly show?: 'busy' | 'ringing' | 'calls' | 'sessions' | undefined;
}

/** Who watches our calls. */
export type DialogNotifier = NotifierControls<DialogGrant>;

const DIALOG_INFO = 'application/dialog-info+xml';
const VIEWS = ['busy', 'ringing', 'calls', 'sessions'];

/** The calls of one user agent (RFC 4235 §3.7). */
class DialogResource implements Resource<undefined, DialogGrant> {
  readonly event = 'dialog';
  readonly contentTypes = [DIALOG_INFO];
  readonly defaultExpiresSeconds = 3600;
  /** §3.10. */
  readonly minIntervalSeconds = 1;
  readonly #account: Account;
  readonly #entity: string;
  /** What a blocked subscriber watches: a phone that stays idle. */
  readonly #idle = new WholeState<VirtualDialog | undefined>(undefined);
  /** The virtual row that each subscriber was last shown. It outlasts a new decision. */
  readonly #shown = new WeakMap<Viewer, VirtualDialog | undefined>();
  #dialogs: OwnDialogs | undefined;

  constructor(account: Account, entity: string) {
    this.#account = account;
    this.#entity = entity;
  }

  /** There is no state to give: this starts following the calls. */
  update(): void {
    this.#dialogs ??= new OwnDialogs(this.#account);
  }

  checkGrant({ show }: DialogGrant): void {
    if (show !== undefined && !VIEWS.includes(show))
      throw invalid(`show must be one of ${VIEWS.join(', ')}, not ${excerpt(show)}.`);
  }

  sourceFor(viewer: Viewer<DialogGrant>): NotifySource | undefined {
    const { grant, isOwner, blockedAt, parameters } = viewer;
    const { show = isOwner ? 'sessions' : 'busy' } = grant;
    if (blockedAt === undefined && (show === 'calls' || show === 'sessions'))
      return this.#calls(viewer, show === 'sessions' && parameters.has('include-session-description'));
    // §3.7.2: a filter would tell whether a call exists.
    if (['call-id', 'to-tag', 'from-tag'].some((name) => parameters.has(name))) return undefined;
    if (blockedAt !== undefined) return this.#virtual(viewer, show, this.#idle);
    return this.#virtual(viewer, show, show === 'ringing' ? this.#dialogs!.ringing : this.#dialogs!.busy);
  }

  close(): void {
    this.#dialogs?.stop();
  }

  /** Some phones put a lamp out only when they are told that its dialog has ended. */
  #virtual(viewer: Viewer, name: string, view: WholeState<VirtualDialog | undefined>): NotifySource {
    const source = view.source((row) => {
      const shown = this.#shown.get(viewer);
      const live = row?.state === 'terminated' ? undefined : row;
      const ended = shown && shown.id !== live?.id ? [{ id: shown.id, state: 'terminated' as const }] : [];
      this.#shown.set(viewer, live);
      return this.#write(viewer, live ? [live] : ended, true);
    });
    return {
      ...source,
      // Idle has one tag, or a poll could count the calls that it has missed, and tell when it is blocked.
      get etag() {
        return view.state && view.state.state !== 'terminated' ? `${name} ${source.etag}` : 'idle';
      },
    };
  }

  #calls(viewer: Viewer, hasSdp: boolean): NotifySource {
    const table = hasSdp ? this.#dialogs!.sessions : this.#dialogs!.calls;
    const filter = ['call-id', 'to-tag', 'from-tag'].map((name) => viewer.parameters.get(name));
    const isFiltered = filter.some((value) => value !== undefined);
    // §3.2: to-tag is ours, and from-tag the other party's.
    const accepts = ({ callId, localTag, remoteTag }: DialogRow): boolean =>
      [callId, localTag, remoteTag].every((value, index) => filter[index] === undefined || filter[index] === value);
    const write = (rows: readonly DialogRow[], isFull: boolean): Promise<NotifyContent> =>
      this.#write(viewer, rows, isFull);
    const source = table.source(JSON.stringify([hasSdp, ...filter]), write, accepts);
    return {
      ...source,
      get etag() {
        return source.etag;
      },
      get isOver() {
        return isFiltered && !table.rows.some(accepts);
      },
    };
  }

  async #write(viewer: Viewer, rows: readonly DialogRow[], isFull: boolean): Promise<NotifyContent> {
    const xml = await writeDialogInfo({ entity: this.#entity, version: viewer.nextVersion(), isFull }, rows);
    return { contentType: DIALOG_INFO, bytes: Buffer.from(xml) };
  }
}

/** Lets others watch the calls that this user agent places and takes. Resolves once the registrar knows. */
export async function serveDialogs(ua: UserAgent, options: ServeOptions<DialogGrant>): Promise<DialogNotifier> {
  const account = accountOf(ua);
  account.checkOptions('serveDialogs', options, SERVE_OPTIONS);
  const resource = new DialogResource(account, servedTarget(account, options));
  return new NotifierHandle(account, resource, options).open(undefined);
}
