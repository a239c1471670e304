// The bounds of docs/reliability.md, with default options.

export const PROBE_MS = 30_000;
export const VERIFY_MS = 300_000;
/** Whatever happens, no watch is `active` and wrong for longer: the sweep, a request's timeout, and Timer N. */
export const WRONG_BOUND_MS = VERIFY_MS + 64_000;
/** No watch stays `active` for longer while the server cannot be reached. */
export const SILENCE_BOUND_MS = 62_000;
/** After a suspend or a closed connection, every watch says so within this long. */
export const NOTICE_BOUND_MS = 5000;
/** After a restart that leaves a sign, or an outage of 35 s or more, all is right within this long. */
export const RETURN_BOUND_MS = 45_000;
/** After the last fault of any series, all is right within this long. */
export const REPAIR_BOUND_MS = 420_000;
