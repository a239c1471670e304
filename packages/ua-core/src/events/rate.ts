import { checkSeconds, invalid } from '../base/errors.js';
import type { Params } from '../wire/grammar.js';

/** How often the notifier is to notify (RFC 6446). */
export interface Rate {
  /** At least this long between two changes. Enforced on our side where the server does not. */
  readonly minIntervalSeconds?: number | undefined;
  /** At most this long between two NOTIFYs. Where the server grants it, longer silence has the watch revalidate. */
  readonly maxIntervalSeconds?: number | undefined;
  /** One NOTIFY this often on average. */
  readonly averageIntervalSeconds?: number | undefined;
}

/** The rate to ask for, and the form to ask in. */
export interface RateOptions extends Rate {
  /** `draft` sends `throttle`, `force` and `average`, in whole seconds. Default `rfc`. */
  readonly dialect?: 'rfc' | 'draft' | undefined;
}

/** Each interval, with its parameter in RFC 6446 and in its draft. */
export const RATE_PARAMETERS = [
  ['minIntervalSeconds', 'max-rate', 'throttle'],
  ['maxIntervalSeconds', 'min-rate', 'force'],
  ['averageIntervalSeconds', 'adaptive-min-rate', 'average'],
] as const;

/** Returns undefined if no interval is given. Throws INVALID_ARGUMENT for values that contradict each other. */
export function checkRate(rate: RateOptions | undefined): RateOptions | undefined {
  if (rate === undefined) return undefined;
  const {
    minIntervalSeconds: least,
    averageIntervalSeconds: average,
    maxIntervalSeconds: most,
    dialect = 'rfc',
    ...rest
  } = rate;
  if (typeof rate !== 'object' || Object.keys(rest).length > 0) {
    throw invalid('rate takes only minIntervalSeconds, maxIntervalSeconds, averageIntervalSeconds and dialect.');
  }
  if (dialect !== 'rfc' && dialect !== 'draft') throw invalid("rate.dialect must be 'rfc' or 'draft'.");
  for (const [name] of RATE_PARAMETERS) {
    // RFC 6446 §9.2 has no room for 100 a second or more.
    const seconds = checkSeconds(`rate.${name}`, rate[name], 0.011);
    if (dialect === 'draft' && !Number.isInteger(seconds ?? 0))
      throw invalid(`rate.${name} must be whole seconds in the draft dialect.`);
  }
  const given = [least, average, most].filter((seconds) => seconds !== undefined);
  if (given.some((seconds, index) => index > 0 && seconds < given[index - 1]!)) {
    throw invalid(
      'rate contradicts itself: minIntervalSeconds ≤ averageIntervalSeconds ≤ maxIntervalSeconds must hold.',
    );
  }
  return given.length > 0 ? { ...rate } : undefined;
}

/** The Event parameters that ask for `rate`. */
export function formatRate(rate: RateOptions): string {
  let text = '';
  for (const [name, rfc, draft] of RATE_PARAMETERS) {
    const seconds = rate[name];
    if (seconds === undefined) continue;
    text +=
      rate.dialect === 'draft' ? `;${draft}=${seconds}` : `;${rfc}=${(1 / seconds).toFixed(10).replace(/\.?0+$/, '')}`;
  }
  return text;
}

/** What the parameters of Subscription-State grant, in either dialect. */
export function readRate(params: Params): Rate | undefined {
  let rate: { -readonly [Name in keyof Rate]: number } | undefined;
  for (const [name, rfc, draft] of RATE_PARAMETERS) {
    const seconds = params.has(rfc) ? 1 / Number(params.get(rfc)) : Number(params.get(draft));
    if (seconds > 0 && seconds < Infinity) {
      rate ??= {};
      rate[name] = Number(seconds.toPrecision(6));
    }
  }
  return rate && Object.freeze(rate);
}
