import { parseUri, percentDecode } from '@sipwatch/ua-core/internal';

/** The other side of a call, in ever fewer words. */
export interface PartyForms {
  /** `Dave <sip:201@pbx>` */
  readonly whole?: string;
  /** `201 Dave` */
  readonly short?: string;
  /** `201` */
  readonly number?: string;
}

export function partyForms({ displayName, uri }: { displayName?: string; uri?: string } = {}): PartyForms {
  if (!uri) return { whole: displayName, short: displayName, number: displayName };
  const number = percentDecode(parseUri(uri)?.user ?? '') || uri;
  if (!displayName) return { whole: uri, short: number, number };
  return {
    whole: `${displayName} <${uri}>`,
    short: displayName === number ? number : `${number} ${displayName}`,
    number,
  };
}
