import { isEqual } from '../base/values.js';
import type { NotifyContent, NotifySource } from './notify-source.js';

/** A subscriber that is not being told, as in a pause, is kept this many changed rows. It then gets the full state. */
const MAX_UNTOLD = 1000;

interface Reader<Row> {
  readonly untold: Map<string, Row>;
  readonly accepts: (row: Row) => boolean;
  needsFull: boolean;
  onChange?: () => void;
}

/** A state that is a table, whose documents have only the rows that have changed (RFC 4235 §4.3, RFC 3858 §4). */
export class RowTable<Row extends { readonly id: string }> {
  readonly #rows = new Map<string, Row>();
  readonly #readers = new Set<Reader<Row>>();
  #revision = 0;

  get rows(): Row[] {
    return [...this.#rows.values()];
  }

  /** Adds or replaces `live` rows. Each of `ended` says how it has ended, and each subscriber gets it once more. */
  change(live: readonly Row[], ended: readonly Row[]): void {
    const changed = live.filter((row) => !isEqual(row, this.#rows.get(row.id)));
    const gone = ended.filter(({ id }) => this.#rows.has(id));
    for (const row of changed) this.#rows.set(row.id, row);
    for (const row of gone) this.#rows.delete(row.id);
    for (const row of [...changed, ...gone]) this.#tell(row);
  }

  /** `view` tells the entity-tag of these documents from those of others. */
  source(
    view: string,
    write: (rows: readonly Row[], isFull: boolean) => Promise<NotifyContent>,
    accepts: (row: Row) => boolean = () => true,
  ): NotifySource {
    const reader: Reader<Row> = { untold: new Map(), accepts, needsFull: true };
    const etagOf = (): string => `${this.#revision} ${view}`;
    return {
      get etag() {
        return etagOf();
      },
      listen: (onChange) => {
        reader.onChange = onChange;
        this.#readers.add(reader);
        return () => this.#readers.delete(reader);
      },
      take: (wantsFull) => {
        const isFull = wantsFull || reader.needsFull;
        const untold = [...reader.untold.values()];
        const ended = untold.filter(({ id }) => !this.#rows.has(id));
        reader.untold.clear();
        reader.needsFull = false;
        return write(isFull ? [...this.rows.filter(accepts), ...ended] : untold, isFull);
      },
    };
  }

  #tell(row: Row): void {
    this.#revision++;
    for (const reader of [...this.#readers]) {
      if (!reader.accepts(row)) continue;
      if (reader.untold.size < MAX_UNTOLD || reader.untold.has(row.id)) reader.untold.set(row.id, row);
      else reader.needsFull = true;
      reader.onChange?.();
    }
  }
}
