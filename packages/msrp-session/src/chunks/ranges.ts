/** Which bytes of a message are accounted for, as sorted ranges that neither touch nor overlap. */
export class Ranges {
  readonly #ranges: [start: number, end: number][] = [];

  /** How many bytes from the first on have no hole. */
  get prefix(): number {
    const first = this.#ranges[0];
    return first?.[0] === 0 ? first[1] : 0;
  }

  /** Just past the last byte. */
  get end(): number {
    return this.#ranges.at(-1)?.[1] ?? 0;
  }

  get gaps(): number {
    return this.#ranges.length - (this.prefix > 0 ? 1 : 0);
  }

  add(start: number, end: number): void {
    if (end <= start) return;
    const ranges = this.#ranges;
    let [first, high] = [0, ranges.length];
    while (first < high) {
      const middle = (first + high) >> 1;
      if (ranges[middle]![1] < start) first = middle + 1;
      else high = middle;
    }
    const merged: [number, number] = [Math.min(start, ranges[first]?.[0] ?? start), end];
    let last = first;
    while (last < ranges.length && ranges[last]![0] <= end) merged[1] = Math.max(end, ranges[last++]![1]);
    ranges.splice(first, last - first, merged);
  }
}
