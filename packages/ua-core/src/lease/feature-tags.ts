import { excerpt, invalid } from '../base/errors.js';
import { isToken, quote } from '../wire/grammar.js';

/** Feature tags (RFC 3840), such as `{ audio: true, methods: ['INVITE', 'MESSAGE'], description: 'Front desk' }`. */
export type FeatureTags = Readonly<Record<string, boolean | number | string | readonly string[]>>;

/** RFC 3840 §9: these go without `+sip.`, and every other tag has a leading `+`. */
const BASE_TAGS = new Set(
  'audio automata class duplex data control mobility description events priority methods schemes application video language type isfocus actor text extensions'.split(
    ' ',
  ),
);

/** Writes feature tags as Contact parameters. Throws INVALID_ARGUMENT. */
export function formatFeatureTags(features: FeatureTags): string {
  let text = '';
  for (const [given, value] of Object.entries(features)) {
    const bare = given.replace(/^\+/, '');
    const base = bare.replace(/^sip\./, '');
    const name = BASE_TAGS.has(base) ? base : `+${bare}`;
    if (!/^[a-z][a-z\d!'.%-]*$/i.test(bare)) throw invalid(`${excerpt(given)} is not a valid feature tag.`);
    if (name === '+sip.instance') throw invalid('Give +sip.instance as the option instanceId.');
    if (typeof value === 'boolean') text += value ? `;${name}` : `;${name}="FALSE"`;
    else if (typeof value === 'number') text += `;${name}="#=${value}"`;
    else if (typeof value === 'string' && (name === 'description' || !isToken(value))) {
      // Kamailio refuses a REGISTER with an escaped quote in a Contact parameter.
      text += `;${name}="<${quote(value.replaceAll('"', "'")).slice(1, -1).replace(/[<>]/g, '\\$&')}>"`;
    } else {
      const tokens = [value].flat();
      if (tokens.length === 0 || !tokens.every((token) => /^[\w.!%*+`'~/-]+$/.test(token))) {
        throw invalid(`The feature tag ${given} takes a list of one or more plain words.`);
      }
      text += `;${name}="${tokens.join(',')}"`;
    }
  }
  return text;
}
