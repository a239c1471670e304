/** A row of a targets file that is not empty. */
export interface FileRow {
  /** In JSON, the number of the item. */
  readonly line: number;
  readonly cells: readonly string[];
  /** Set where the file stops being CSV. */
  readonly isBroken?: boolean;
  /** Set where the format itself says so, as JSON does of its field names. */
  readonly isHeader?: boolean;
}

/** Only so many lines are searched for the header and the delimiter. */
export const HEAD_LINES = 50;

/** These leave no doubt that their column holds the targets. */
export const SURE_TARGET_NAMES = [
  /^target$/,
  /^(sip|sipuri|sipaddress|uri|url|aor)$/,
  /^(ext|extn|extension)(no|number)?$/,
];
/** Best first: a directory may have an extension, a mobile number and a postal address. */
export const TARGET_NAMES = [
  ...SURE_TARGET_NAMES,
  /^(mailbox|user|username|account)$/,
  /^(number|phone|phonenumber|telephone)$/,
  /^address$/,
];
export const LABEL_NAMES = [
  /^label$/,
  /^(name|displayname|fullname)$/,
  /^(effective|outbound|directory)?(callerid|cid|caller|contact|employee|extension|full)name$/,
  /^description$/,
  /^(callerid|firstname|givenname|lastname|surname)$/,
];
/** Words for a name in a header that is otherwise unknown. */
export const FOREIGN_LABEL_NAMES = [
  /^(bezeichnung|nom|libellé|nombre|nome|naam|namn|navn|nazwa|имя|фио|名前|氏名|姓名)$/,
];

/** A heading without its letter case, spaces and punctuation. */
export function wordOf(heading: string): string {
  return heading
    .normalize()
    .toLowerCase()
    .replace(/[^\p{L}\d]/gu, '');
}

export function hasName(heading: string, names: readonly RegExp[]): boolean {
  const word = wordOf(heading);
  return names.some((name) => name.test(word) || name.test(word.replace(/e?s$/, '')));
}

export function columnNamed({ cells }: FileRow, names: readonly RegExp[]): number | undefined {
  return names.map((name) => cells.findIndex((cell) => hasName(cell, [name]))).find((index) => index >= 0);
}

/** A number or an address. A bare name may be a target too, but so may any word of a title. */
export function looksLikeTarget(cell = ''): boolean {
  return /^[+*(]?\d[\d\s().,-]*$|^[^\s@]+@\S+$|(^|<)(sips?|tel|pres|https?):|^(x|ext\.? ?|(pj)?sip\/)\d+$/i.test(cell);
}

/** The column whose heading a flag gives. */
export function columnCalled({ cells }: FileRow, heading: string): number | undefined {
  const index = cells.findIndex(
    (cell) => cell === heading || (wordOf(cell) !== '' && wordOf(cell) === wordOf(heading)),
  );
  return index < 0 ? undefined : index;
}

/** `given` has the headings that flags name. */
export function isHeader(row: FileRow, given: readonly string[] = []): boolean {
  if (row.isHeader || given.some((heading) => columnCalled(row, heading) !== undefined)) return true;
  const names = row.cells.length > 1 ? [...TARGET_NAMES, ...LABEL_NAMES] : TARGET_NAMES;
  return columnNamed(row, names) !== undefined && !row.cells.some(looksLikeTarget);
}

/** What --column and --label-column say: a heading, or a number from 1. */
export interface ColumnFlags {
  readonly column?: string;
  readonly labelColumn?: string;
}

export function givenHeadings({ column, labelColumn }: ColumnFlags): string[] {
  return [column, labelColumn].flatMap((given) => (given === undefined || /^\d+$/.test(given) ? [] : given));
}

/** Prefers a header of several cells, since a title above it may be the one word "Extensions". */
export function findHeader(rows: readonly FileRow[], given: readonly string[]): number {
  if (rows[0]?.isHeader) return 0;
  const isData = ({ cells }: FileRow): boolean => cells.some(looksLikeTarget);
  const filled = (row: FileRow): number => row.cells.filter(Boolean).length;
  const wide = rows.slice(0, HEAD_LINES).findIndex((row) => filled(row) > 1 && isHeader(row, given));
  if (wide >= 0) return wide;
  const firstData = rows.findIndex(isData);
  return rows.slice(0, firstData < 0 ? 1 : firstData).findLastIndex((row) => isHeader(row, given));
}
