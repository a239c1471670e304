import type { Publication, PublishOptions, UserAgent } from '@sipwatch/ua-core';
import { accountOf, isEqual, PublicationHandle, randomToken, PUBLISHER_OPTIONS } from '@sipwatch/ua-core/internal';
import { type OwnPresence, readOwnPresence, writePidf } from './pidf-writer.js';

/** The options of any publication, such as `target`, `expiresSeconds` and `signal`. */
export type PresencePublishOptions = Omit<PublishOptions, 'event' | 'contentType' | 'body'>;

/**
 * Publishes presence (RFC 3903) and keeps it published. Resolves once the server holds it, and rejects with the
 * cause if it will not.
 */
export async function publishPresence(
  ua: UserAgent,
  presence: OwnPresence,
  options: PresencePublishOptions = {},
): Promise<Publication<OwnPresence>> {
  const account = accountOf(ua);
  account.checkOptions('publishPresence', options, PUBLISHER_OPTIONS);
  const { runtime } = account;
  const token = randomToken(runtime);
  let last: { presence: OwnPresence; time: number } | undefined;
  const publication: PublicationHandle<OwnPresence> = new PublicationHandle(
    account,
    { ...options, event: 'presence' },
    (given: OwnPresence) => {
      const next = readOwnPresence(given);
      // The timestamp says when the state changed (RFC 3863 §4.1.7), so repeating a state leaves it, and no two
      // states share one.
      if (!last || !isEqual(last.presence, next))
        last = { presence: next, time: Math.max(Math.floor(runtime.clock.wallTime()), (last?.time ?? 0) + 1) };
      const subject = { entity: publication.target, token, timestamp: new Date(last.time).toISOString() };
      return { contentType: 'application/pidf+xml', body: () => writePidf(next, subject) };
    },
  );
  return publication.open(presence, options.signal);
}
