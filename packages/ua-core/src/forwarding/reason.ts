import { compact } from '../base/values.js';
import { isToken, parseParameterized, splitOutside } from '../wire/grammar.js';

/** One value of a Reason header (RFC 3326), such as `{ protocol: 'Q.850', cause: 16 }`. */
export interface Reason {
  /** `SIP` or `Q.850`, mostly. */
  readonly protocol: string;
  readonly cause?: number | undefined;
  readonly text?: string | undefined;
}

/** RFC 3326 §2 allows one for each protocol. */
const MAX_REASONS = 16;

/** Reads the values of Reason. Never throws. */
export function parseReasons(values: readonly string[]): Reason[] {
  return values
    .slice(0, MAX_REASONS)
    .flatMap((value) => splitOutside(value, ',').slice(0, MAX_REASONS))
    .slice(0, MAX_REASONS)
    .flatMap((item) => {
      const { value: protocol, params } = parseParameterized(item);
      const cause = /^\d{1,9}$/.test(params.get('cause') ?? '') ? Number(params.get('cause')) : undefined;
      return isToken(protocol) ? [compact({ protocol, cause, text: params.get('text') })] : [];
    });
}
