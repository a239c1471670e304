/** How a {@link TestServer} starts. */
export interface TestServerOptions {
  /** The SIP domain, and the digest realm. Default `example.com`. */
  domain?: string | undefined;
  /** The port on 127.0.0.1, for UDP and TCP. Default: a free one. */
  port?: number | undefined;
  /** The password of every user. Default `secret`. */
  password?: string | undefined;
  /** Registrations, subscriptions and publications are cut to this. Default 3600. */
  maxExpiresSeconds?: number | undefined;
  /** Extensions to do without, as an older server would. */
  without?: readonly ('lists' | 'conditional' | 'rate')[] | undefined;
}

/** A NOTIFY's body, as it is to be sent. */
export interface TestContent {
  contentType: string;
  body: string | Uint8Array;
}

/** Voice messages. A count that is left out is 0. Urgent ones are also counted in `new` and `old`. */
export interface TestMailbox {
  new?: number | undefined;
  old?: number | undefined;
  urgentNew?: number | undefined;
  urgentOld?: number | undefined;
}

/** One person with one device. */
export interface TestPresence {
  basic: 'open' | 'closed';
  note?: string | undefined;
  /** Activities of RFC 4480, such as `meeting` or `on-the-phone`, or any other text. */
  activities?: readonly string[] | undefined;
}

/** What an HTTP server would answer for a resource. */
export interface TestResource {
  /** Default 200. */
  status?: number | undefined;
  headers?: Readonly<Record<string, string>> | undefined;
  /** Sent only to those who subscribed with `body=true`. */
  body?: string | Uint8Array | undefined;
}

/**
 * Holds state, and tells its subscribers of each change. A target is a user name or a URI. Each method resolves once
 * the state is stored, which is before a watch has heard of it. Calls take effect in the order they were made.
 */
export interface TestNotifier {
  /** Sets the state for any event package. `undefined` removes it. */
  setState(target: string, event: string, content: TestContent | undefined): Promise<void>;
  /** Sets `message-summary`. Messages are waiting while any is new. */
  setMailbox(target: string, mailbox: TestMailbox): Promise<void>;
  /** Sets `presence`. */
  setPresence(target: string, presence: TestPresence): Promise<void>;
  /** Sets `dialog` to no call, or to one incoming call from `remote`, such as `Bob <sip:bob@example.com>`. */
  setLamp(target: string, lamp: 'idle' | 'ringing' | 'busy', options?: { remote?: string | undefined }): Promise<void>;
  /** Sets `http-monitor`. `target` is the URI of the resource's `monitor` link. */
  setResource(target: string, resource: TestResource): Promise<void>;
}

/** A UDP datagram on its way. */
export interface TestPacket {
  /** As the server sees it. */
  readonly direction: 'sent' | 'received';
  readonly text: string;
}

/** What the server holds now. */
export interface TestServerStats {
  readonly bindings: number;
  /** Each fork counts as one, and so does a whole list. */
  readonly subscriptions: number;
  readonly publications: number;
}
