import type { Publication, PublishOptions, UserAgent } from '@sipwatch/ua-core';
import { accountOf, PublicationHandle, randomToken, PUBLISHER_OPTIONS } from '@sipwatch/ua-core/internal';
import { type OwnPresence, type OwnTuples, readOwnPresence } from './own-presence.js';
import { dated, type DatedPresence, PIDF_TYPE, writePidf } from './pidf-writer.js';

/** The options of any publication, such as `target`, `expiresSeconds` and `signal`. */
export type PresencePublishOptions = Omit<PublishOptions, 'event' | 'contentType' | 'body'>;

/**
 * Publishes presence (RFC 3903) and keeps it published. Resolves once the server holds it, and rejects with the
 * cause if it will not.
 */
export async function publishPresence(
  ua: UserAgent,
  presence: OwnPresence | OwnTuples,
  options: PresencePublishOptions = {},
): Promise<Publication<OwnPresence | OwnTuples>> {
  const account = accountOf(ua);
  account.checkOptions('publishPresence', options, PUBLISHER_OPTIONS);
  const { runtime } = account;
  const token = randomToken(runtime);
  let last: DatedPresence | undefined;
  const publication: PublicationHandle<OwnPresence | OwnTuples> = new PublicationHandle(
    account,
    { ...options, event: 'presence' },
    (given: OwnPresence | OwnTuples) => {
      const next = dated(readOwnPresence(given), last, runtime.clock.wallTime());
      last = next;
      return { contentType: PIDF_TYPE, body: () => writePidf(next, { entity: publication.target, token }) };
    },
  );
  return publication.open(presence, options.signal);
}
