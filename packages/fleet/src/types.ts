import type {
  Endpoint,
  EndpointOptions,
  SipErrorCode,
  UserAgent,
  UserAgentOptions,
  WatchStatus,
} from '@sipwatch/ua-core';

/** Where a fleet keeps its accounts. Give every process the same options. */
export interface FleetOptions {
  /** A `redis://` or `rediss://` URL. Without it, everything stays in this process. */
  redis?: string | undefined;
  /** Begins every key in Redis, so that several fleets can share one. Default `sipwatch`. */
  prefix?: string | undefined;
  /** How many groups the accounts move in, and so the most workers that can be busy. Fixed at first use. Default 64. */
  shards?: number | undefined;
  /** The longest that an account can be called `active` after its worker has died. Default 5. */
  lockSeconds?: number | undefined;
  /** About how many events are kept for readers. Default 100,000. */
  maxEvents?: number | undefined;
}

/** How this process runs the accounts that fall to it. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- JSON of the application's choice
export interface WorkOptions<Data = any, Message = any> {
  /** Gives the options of `UserAgent.start`, with the password. It is called at each start of the account. */
  options: (data: Data, id: string) => UserAgentOptions | Promise<UserAgentOptions>;
  /** Called once the account is registered. The watches that it returns, by name, are what readers see. */
  start?: ((ua: UserAgent, data: Data, id: string) => Watches | void | Promise<Watches | void>) | undefined;
  /** Answers `fleet.send`. The message and the reply are JSON. */
  command?: ((ua: UserAgent, message: Message, id: string) => unknown) | undefined;
  /** The endpoint that the accounts share, or the options of one that closes with the fleet. */
  endpoint?: Endpoint | EndpointOptions | undefined;
  /** The most accounts that this worker starts in a second. Default 200. */
  startsPerSecond?: number | undefined;
}

/** Watches and lists, by names of the application's choice. */
export type Watches = Readonly<Record<string, { readonly status: WatchStatus } | undefined>>;

/**
 * `connecting` has not been started yet. `active` is registered, and its worker holds it. `recovering` has lost its
 * server or its worker. `failed` could not be started, and is tried again.
 */
export type AccountStatus = 'connecting' | 'active' | 'recovering' | 'failed';

/** A `SipError` as plain data. */
export interface Cause {
  readonly code: SipErrorCode;
  readonly message: string;
}

/** A watch as its worker last told of it. Believe `state` only while `status` is `active`. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- the state of any event package
export interface FleetWatch<State = any> {
  readonly status: WatchStatus;
  /** For a list, its members by URI. */
  readonly state?: State;
  readonly cause?: Cause;
}

/** An account of a fleet, as `read` gives it. */
export interface FleetAccount<Data = unknown> {
  readonly data: Data;
  readonly status: AccountStatus;
  readonly cause?: Cause;
  /** The host name and process of the worker that holds it, if one does. */
  readonly worker?: string;
  readonly watches: Readonly<Record<string, FleetWatch>>;
}

/** A new status or state of a watch, or a new status of an account. */
export interface FleetEvent extends Omit<FleetWatch, 'status'> {
  /** For `after`, to go on from here. */
  readonly id: string;
  readonly account: string;
  /** Undefined if the event is about the account itself. */
  readonly watch?: string;
  /** An account that has been deleted is `closed`. */
  readonly status: WatchStatus | AccountStatus;
  /** Whether `state` differs from the one before it. False if only the status is new. */
  readonly changed: boolean;
}

/** This process's part in the fleet. */
export interface FleetStats {
  /** False while Redis is out of reach, has lost the fleet, or refuses this worker's writes. */
  readonly isConnected: boolean;
  /** The shards whose lock this worker holds. */
  readonly shards: number;
  /** The accounts that this worker runs. */
  readonly accounts: Readonly<Record<AccountStatus, number>>;
  /** Changes that wait to be written. */
  readonly unwritten: number;
}
