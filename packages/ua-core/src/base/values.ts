/** Copies a substring. V8 would otherwise keep the whole message that it was cut from alive, and `+` copies nothing. */
export function detach(text: string): string {
  return text.length < 13 ? text : [text[0], text.slice(1)].join('');
}

/** Text from a document, trimmed and fit to keep in a state. Undefined if there is none. */
export function keptText(value: string | undefined): string | undefined {
  const trimmed = value?.trim();
  return trimmed ? detach(trimmed) : undefined;
}

/** Deep equality of plain JSON-like data. */
export function isEqual(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return false;
  if (Array.isArray(a) !== Array.isArray(b)) return false;
  if (a instanceof Uint8Array && b instanceof Uint8Array) return Buffer.compare(a, b) === 0;
  if (Array.isArray(a) && Array.isArray(b)) {
    return a.length === b.length && a.every((item, index) => isEqual(item, b[index]));
  }
  const left = a as Record<string, unknown>;
  const right = b as Record<string, unknown>;
  let count = 0;
  for (const key in left) {
    if (!isEqual(left[key], right[key]) || !Object.hasOwn(right, key)) return false;
    count++;
  }
  return count === Object.keys(right).length;
}

/** Freezes plain data all the way down. Parts that are frozen already are taken to be frozen throughout. */
export function deepFreeze<T>(value: T): T {
  if (typeof value !== 'object' || value === null || Object.isFrozen(value) || ArrayBuffer.isView(value)) return value;
  if (Array.isArray(value)) value.forEach(deepFreeze);
  else for (const key in value) if (typeof value[key] === 'object') deepFreeze(value[key]);
  return Object.freeze(value);
}

/**
 * `previous` if `next` equals it. Otherwise `next`, frozen, and with each part that equals its counterpart replaced by
 * that: what has not changed is then not allocated for long twice, and applications can compare parts by identity.
 */
export function successor<T>(next: T, previous: unknown): T {
  if (typeof next !== 'object' || next === null || next === previous) return next === previous ? (previous as T) : next;
  const isComparable =
    typeof previous === 'object' && previous !== null && Array.isArray(next) === Array.isArray(previous);
  if (!isComparable || Object.isFrozen(next) || ArrayBuffer.isView(next))
    return isComparable && isEqual(next, previous) ? (previous as T) : deepFreeze(next);
  const isSame = Array.isArray(next)
    ? shareItems(next, previous as unknown[])
    : shareProperties(next as Record<string, unknown>, previous as Record<string, unknown>);
  return isSame ? (previous as T) : Object.freeze(next);
}

// Each of these two puts the parts of `old` in place of equal ones, and returns whether all are equal.

function shareItems(items: unknown[], old: readonly unknown[]): boolean {
  let isSame = items.length === old.length;
  for (let index = 0; index < items.length; index++) {
    const before = old[index];
    if (successor(items[index], before) === before) items[index] = before;
    else isSame = false;
  }
  return isSame;
}

function shareProperties(parts: Record<string, unknown>, old: Record<string, unknown>): boolean {
  let isSame = true;
  let count = 0;
  for (const key in parts) {
    const part = parts[key];
    // A name from the network may be that of something which every object inherits.
    const before = typeof part === 'string' || Object.hasOwn(old, key) ? old[key] : undefined;
    const kept = typeof part === 'object' ? successor(part, before) : part;
    if (kept !== before || (before === undefined && !Object.hasOwn(old, key))) isSame = false;
    else if (key !== '__proto__') parts[key] = before;
    count++;
  }
  return isSame && count === Object.keys(old).length;
}

/** Sets an own property whose name came from the network, and so may be `__proto__`. */
export function setOwn<T>(record: Record<string, T>, key: string, value: T): void {
  if (key !== '__proto__') record[key] = value;
  else Object.defineProperty(record, key, { value, enumerable: true, writable: true, configurable: true });
}

/** Leaves out undefined properties, so that state is the same after a trip through JSON. */
export function compact<T extends object>(value: T): T {
  const result: Partial<T> = {};
  for (const key in value) if (value[key] !== undefined) result[key] = value[key];
  return result as T;
}

export function toBuffer(data: string | Uint8Array): Buffer {
  if (typeof data === 'string') return Buffer.from(data);
  return Buffer.isBuffer(data) ? data : Buffer.from(data.buffer, data.byteOffset, data.byteLength);
}

/** Like `Partial`, but a property may also be `undefined` under `exactOptionalPropertyTypes`. */
export type Optional<T> = { [Key in keyof T]?: T[Key] | undefined };
