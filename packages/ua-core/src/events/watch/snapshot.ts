import { createHash } from 'node:crypto';
import { excerpt, invalid, type SipError } from '../../base/errors.js';
import { compact, isEqual } from '../../base/values.js';
import type { EventPackage } from '../event-package.js';

/** A watch's state as plain JSON, to store and later give as `resumeFrom`. Treat its fields as opaque. */
export interface Snapshot {
  readonly format: 'sipwatch-snapshot';
  readonly version: number;
  readonly kind: 'watch' | 'list';
  readonly event: string;
  readonly parameters?: Readonly<Record<string, string>>;
  readonly target: string;
  readonly etag?: string;
  readonly state?: unknown;
  /** What the watch remembers besides its state. */
  readonly memo?: unknown;
  /** SHA-256 of the other fields as JSON with sorted keys, since databases reorder keys. */
  readonly checksum: string;
}

/** Which watch a snapshot is of. */
export interface SnapshotSubject {
  readonly kind: Snapshot['kind'];
  readonly eventPackage: Pick<EventPackage<unknown>, 'name' | 'parameters'>;
  readonly target: string;
}

/** Has snapshots for the watches of an account that has come from another process. */
export interface SnapshotSource {
  /** One that `readSnapshot` accepts for `subject`, if there is any. */
  snapshotOf(subject: SnapshotSubject): Snapshot | undefined;
}

const VERSION = 1;
const START_ANEW = 'Start without it, or delete its file, to get the state anew.';

function checksumOf(fields: object): string {
  const sorted = (_: string, value: unknown): unknown =>
    typeof value === 'object' && value !== null && !Array.isArray(value)
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value;
  return createHash('sha256').update(JSON.stringify(fields, sorted)).digest('hex');
}

export function writeSnapshot(
  { kind, eventPackage, target }: SnapshotSubject,
  state: unknown,
  etag: string | undefined,
  memo?: unknown,
): Snapshot {
  const { name: event, parameters } = eventPackage;
  const fields = compact({
    format: 'sipwatch-snapshot' as const,
    version: VERSION,
    kind,
    event,
    parameters,
    target,
    etag,
    state,
    memo,
  });
  return { ...fields, checksum: checksumOf(fields) };
}

/** Checks that a snapshot, or its JSON text, is whole, and returns a copy. `where` and `remedy` go into the error. */
export function parseSnapshot(given: Snapshot | string, where: string, remedy: string): Snapshot {
  const damaged = (why: string): SipError => invalid(`The snapshot ${where} is damaged: ${why}. ${remedy}.`);
  let snapshot: Snapshot;
  let actual: string;
  try {
    snapshot = JSON.parse(typeof given === 'string' ? given.replace(/^\ufeff/, '') : JSON.stringify(given)) as Snapshot;
    actual = checksumOf({ ...snapshot, checksum: undefined });
  } catch {
    throw damaged('it is not valid JSON');
  }
  if (snapshot?.format !== 'sipwatch-snapshot') throw damaged('it is not what snapshot() returns');
  if (typeof snapshot.version !== 'number') throw damaged('its version is not a number');
  if (snapshot.version !== VERSION) {
    throw invalid(
      `The snapshot ${where} has format version ${excerpt(snapshot.version)}, and this sipwatch reads ${VERSION}. Upgrade sipwatch.`,
    );
  }
  if (snapshot.checksum !== actual) throw damaged('its content does not match its checksum');
  return snapshot;
}

/** Checks that a snapshot is whole and is of `subject`, and returns a copy. Throws INVALID_ARGUMENT. */
export function readSnapshot(given: Snapshot | string, subject: SnapshotSubject): Snapshot {
  const snapshot = parseSnapshot(given, 'in resumeFrom', 'Start without it to get the state anew');
  const { kind, eventPackage, target } = subject;
  if (snapshot.kind !== kind || snapshot.event !== eventPackage.name || snapshot.target !== target) {
    const was = `a ${snapshot.event} ${snapshot.kind} of ${snapshot.target}`;
    throw invalid(
      `The snapshot in resumeFrom is of ${was}, not of this ${eventPackage.name} ${kind} of ${target}. ${START_ANEW}`,
    );
  }
  if (!isEqual(snapshot.parameters ?? {}, eventPackage.parameters ?? {})) {
    throw invalid(`The snapshot in resumeFrom is of a watch of ${target} with another filter. ${START_ANEW}`);
  }
  return snapshot;
}
