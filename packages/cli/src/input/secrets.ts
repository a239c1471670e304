/** A column with such a heading is never guessed to hold the targets. */
const SECRET_HEADING = /pass|pwd|secret|pin|token|key|hash|code|kennwort|contraseña|senha|wachtwoord|пароль/i;
/** Words that have one of those inside, and are harmless enough to be asked for by name. */
const HARMLESS_WORDS =
  /ping|passenger|compass|keyboard|(cost|dept|department|site|short|dial|user|post|zip)[ _-]?code/gi;
const COMMON_PASSWORD = /^(passwor[dt]|passwd|secret|geheim|change_?me|welcome|letmein|qwert[yz]\w*|default)$/i;
/** `Ann`, `McKay`, `ANN`, `受付`, `12` and `2nd`. */
const NAME_WORD =
  /^(\d{1,4}|\d{1,2}\p{L}{1,2}|[\p{Lu}\p{M}]+|(Mc|\p{Lu}[aeiou]\p{Ll}?)?\p{Lu}?[\p{Ll}\p{Lo}\p{Lm}\p{M}]+|)$/u;
/** Random letters soon give more consonants in a row than a name has, once pairs such as `ch` are left out. */
const UNSPEAKABLE = /[b-df-hj-np-tv-xz]{5}/i;
/** Generated passwords are at least this long, and all of one length. */
const GENERATED_LENGTH = 8;

export function mayHeadSecrets(heading = ''): boolean {
  return SECRET_HEADING.test(heading);
}

export function headsSecrets(heading = ''): boolean {
  return mayHeadSecrets(heading.replace(HARMLESS_WORDS, ''));
}

/** Whether text that nothing marks as a label reads like a name, and not like a password. */
export function readsLikeName(text: string): boolean {
  const words = text.split(/[\s.,'’()&/:-]+/);
  if (!/\p{L}/u.test(text) || !words.every((word) => NAME_WORD.test(word))) return false;
  const startsSmall = /^\p{Ll}/u.test(text);
  if (/\s/.test(text)) return !startsSmall || words.length <= 2;
  return (
    !startsSmall &&
    !/\d/.test(text) &&
    words.length <= 2 &&
    !COMMON_PASSWORD.test(text) &&
    !UNSPEAKABLE.test(text.replace(/s?ch|[cpstg]h|[ct]z|ck/gi, ''))
  );
}

/** The same for a column, in which one password gives the others away. */
export function readLikeNames(cells: readonly string[]): boolean {
  const filled = cells.filter(Boolean);
  const isGenerated = (cell: string): boolean =>
    cell.length >= GENERATED_LENGTH && cell.length === filled[0]!.length && !/\s/.test(cell);
  return filled.every(readsLikeName) && !(filled.length >= 4 && filled.every(isGenerated));
}
