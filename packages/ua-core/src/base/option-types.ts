import { checkSignal } from './async.js';
import { excerpt, invalid, SipError } from './errors.js';
import { suggestion } from './spelling.js';

type TypeName = 'string' | 'number' | 'boolean' | 'function' | 'object';

/** What `typeof` may say of an option's value. A `plain object` is no array and no Map. */
export type OptionType = 'plain object' | TypeName | `${TypeName} or ${TypeName}`;

/** Every option of a function, so that the compiler notices one that is left out. */
export type OptionTypes<Options> = { readonly [Name in keyof Required<Options>]: OptionType };

/** What other SIP libraries call our options. */
const SYNONYMS: ReadonlyMap<string, string> = new Map([
  ...['secure', 'ssl', 'usetls', 'protocol'].map((name) => [name, 'transport'] as const),
  ...['host', 'port', 'proxy', 'outboundproxy', 'registrar', 'sockets'].map((name) => [name, 'server'] as const),
  ...['user', 'authuser', 'authorizationuser', 'authorizationusername'].map((name) => [name, 'username'] as const),
  ['authorizationpassword', 'password'],
  ['rejectunauthorized', 'fingerprint'],
]);

/** An option that is left out has every type. */
export function hasType(value: unknown, type: OptionType): boolean {
  if (value === undefined || value === null) return true;
  return type.includes(typeof value) && (type !== 'plain object' || !(Symbol.iterator in (value as object)));
}

/**
 * A warning for each option that `owner` does not have, and for each value of the wrong type. No value is quoted.
 * Throws INVALID_ARGUMENT for a `signal` that is none, before anything has begun that it should end.
 */
export function optionWarnings<Options>(owner: string, given: unknown, types: OptionTypes<Options>): SipError[] {
  if (typeof given !== 'object' || given === null) return [];
  const known: Readonly<Record<string, OptionType>> = types;
  if (known.signal) checkSignal((given as { signal?: unknown }).signal);
  const messages: string[] = [];
  for (const [name, value] of Object.entries(given)) {
    if (!Object.hasOwn(known, name)) {
      if (value === undefined) continue;
      const synonym = SYNONYMS.get(name.toLowerCase().replaceAll('_', ''));
      const meant = synonym !== undefined && Object.hasOwn(known, synonym) ? synonym : name;
      messages.push(
        `${owner} has no option ${excerpt(name)}, and ignores it. ${suggestion(meant, Object.keys(known))}`,
      );
    } else if (!hasType(value, known[name]!)) {
      messages.push(
        `The option ${name} of ${owner} must be of type ${known[name]}, not ${Array.isArray(value) ? 'array' : typeof value}.`,
      );
    }
  }
  return messages.map((message) => new SipError('INVALID_ARGUMENT', message));
}

/** For a function with no earlier callers to spare: throws INVALID_ARGUMENT for what `optionWarnings` finds first. */
export function refuseWrongOptions<Options>(owner: string, given: unknown, types: OptionTypes<Options>): void {
  const [mistake] = optionWarnings(owner, given, types);
  if (mistake) throw invalid(mistake.message.replace(', and ignores it', ''));
}
