import type { Notifier, ServeOptions, UserAgent } from '@sipwatch/ua-core';
import {
  accountOf,
  ChangeListeners,
  fixedSource,
  invalid,
  isEqual,
  NotifierHandle,
  type NotifyContent,
  type NotifySource,
  type Resource,
  SERVE_OPTIONS,
  type Viewer,
} from '@sipwatch/ua-core/internal';
import { type OwnMailbox, readOwnMailbox, writeMessages, writeSummary } from './summary-writer.js';
import type { MailboxSummary } from './summary.js';

/** The options of {@link serveMailbox}. */
export interface ServeMailboxOptions extends ServeOptions {
  /** Which headers of new messages subscribers get. Default: To, From, Subject, Date, Priority, Message-ID and Message-Context. */
  messageHeaders?: readonly string[] | undefined;
}

const SUMMARY_TYPE = 'application/simple-message-summary';
const USUAL_HEADERS = ['to', 'from', 'subject', 'date', 'priority', 'message-id', 'message-context'];
/** A NOTIFY describes at most this many of the newest messages. Its counts cover the rest. */
const MAX_DESCRIBED = 20;
const EMPTY = readOwnMailbox({ summaries: { 'voice-message': {} } });

async function toContent(summary: MailboxSummary, messages: readonly string[]): Promise<NotifyContent> {
  return { contentType: SUMMARY_TYPE, bytes: Buffer.from(writeSummary(summary, messages)) };
}

/** One mailbox (RFC 3842 §3.7). */
class MailboxResource implements Resource<OwnMailbox> {
  readonly event = 'message-summary';
  readonly contentTypes = [SUMMARY_TYPE];
  readonly defaultExpiresSeconds = 3600;
  /** §3.11. */
  readonly minIntervalSeconds = 1;
  readonly #shown: readonly string[];
  readonly #listeners = new ChangeListeners();
  #summary = EMPTY;
  #revision = 0;
  #newest: readonly string[] = [];
  #arrivals = 0;

  /** Throws INVALID_ARGUMENT. */
  constructor(shown: readonly string[] = USUAL_HEADERS) {
    if (!Array.isArray(shown) || !shown.every((name) => typeof name === 'string'))
      throw invalid("messageHeaders must be an array of names, such as ['From'].");
    this.#shown = shown.map((name: string) => name.toLowerCase());
  }

  update(mailbox: OwnMailbox): void {
    const summary = readOwnMailbox(mailbox);
    const messages = writeMessages(mailbox, this.#shown);
    if (messages.length === 0 && isEqual(summary, this.#summary)) return;
    this.#summary = summary;
    this.#revision++;
    this.#newest = [...this.#newest, ...messages].slice(-MAX_DESCRIBED);
    this.#arrivals += messages.length;
    this.#listeners.tell();
  }

  sourceFor({ blockedAt }: Viewer): NotifySource {
    // Without the Message-Account that all other documents have, it could tell that it is blocked.
    const { account } = this.#summary;
    if (blockedAt !== undefined) return fixedSource(`blocked ${account}`, () => toContent({ ...EMPTY, account }, []));
    const etagOf = (): string => String(this.#revision);
    // §3.8: a NOTIFY describes only messages that have come since the subscription began, and each of them once.
    let told = this.#arrivals;
    let isFirst = true;
    return {
      get etag() {
        return etagOf();
      },
      listen: (onChange) => this.#listeners.add(onChange),
      take: (isFull) => {
        const untold = isFirst && isFull ? 0 : this.#arrivals - told;
        isFirst = false;
        told = this.#arrivals;
        return toContent(this.#summary, untold > 0 ? this.#newest.slice(-untold) : []);
      },
    };
  }
}

/** Lets phones watch a mailbox that this program keeps. Resolves once the registrar knows. */
export async function serveMailbox(
  ua: UserAgent,
  mailbox: OwnMailbox,
  options: ServeMailboxOptions,
): Promise<Notifier<OwnMailbox>> {
  const account = accountOf(ua);
  account.checkOptions('serveMailbox', options, { ...SERVE_OPTIONS, messageHeaders: 'object' });
  return new NotifierHandle(account, new MailboxResource(options?.messageHeaders), options).open(mailbox);
}
