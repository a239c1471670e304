// RFC 3261 §17, table 4.

export const T1_MS = 500;
export const T2_MS = 4000;
/** Timers B, F, H, J, L, M and N. */
export const TRANSACTION_MS = 64 * T1_MS;
