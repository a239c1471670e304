import { excerpt } from '@sipwatch/ua-core/internal';
import type { TargetReader } from './target.js';

/** A row of a targets file that is not empty. */
export interface FileRow {
  readonly line: number;
  readonly cells: readonly string[];
  /** Set where the file stops being CSV. */
  readonly isBroken?: boolean;
}

export interface Columns {
  readonly header?: FileRow;
  readonly body: readonly FileRow[];
  readonly target: number;
  readonly label?: number;
}

interface ColumnsContext {
  readonly read: TargetReader;
  refuse(row: FileRow, why: string): never;
  skip(row: FileRow, why: string): void;
}

/** Only so many lines are searched for the header and the delimiter. */
export const HEAD_LINES = 50;

/** Best first: a directory may have an extension, a mobile number and a postal address. */
const TARGET_NAMES = [
  /^target$/,
  /^(sip|sipuri|sipaddress|uri|url|aor)$/,
  /^(ext|extn|extension)(no|number)?$/,
  /^(mailbox|user|username|account)$/,
  /^(number|phone|phonenumber|telephone)$/,
  /^address$/,
];
const LABEL_NAMES = [
  /^label$/,
  /^(name|displayname|fullname)$/,
  /^(effective|outbound|directory)?(callerid|cid|caller|contact|employee|extension|full)name$/,
  /^description$/,
  /^(callerid|firstname|givenname|lastname|surname)$/,
];
/** Words for a name in a header that is otherwise unknown. */
const FOREIGN_LABEL_NAMES = [/^(bezeichnung|nom|libellé|nombre|nome|naam|namn|navn|nazwa|имя|фио|名前|氏名|姓名)$/];
/** A column of these is never taken for the targets, whatever its cells look like. */
const SECRET_NAMES = /pass|pwd|secret|pin|token|key|hash|code|kennwort|contraseña|senha|wachtwoord|пароль/i;
/** A word of a name is a number, or has only letters, and at most two capitals unless it has nothing else. */
const NAME_WORD = /^(\d+\p{L}{0,2}|[\p{Lu}\p{M}]+|(\p{Lu}?[\p{Ll}\p{Lo}\p{Lm}\p{M}]+)(\p{Lu}[\p{Ll}\p{M}]+)?|)$/u;
const ADD_HEADER = 'Start the file with a header that names the columns, such as "target,label".';

function columnNamed({ cells }: FileRow, names: readonly RegExp[]): number | undefined {
  const words = cells.map((cell) => cell.toLowerCase().replace(/[^\p{L}\d]/gu, ''));
  const matches = (name: RegExp, word: string): boolean => name.test(word) || name.test(word.replace(/e?s$/, ''));
  return names.map((name) => words.findIndex((word) => matches(name, word))).find((index) => index >= 0);
}

/** A number or an address. A bare name may be a target too, but so may any word of a title. */
export function looksLikeTarget(cell: string): boolean {
  return /^[+*(]?\d[\d\s().,-]*$|^[^\s@]+@\S+$|(^|<)(sips?|tel|pres|https?):/i.test(cell);
}

export function isHeader(row: FileRow): boolean {
  const names = row.cells.length > 1 ? [...TARGET_NAMES, ...LABEL_NAMES] : TARGET_NAMES;
  return columnNamed(row, names) !== undefined && !row.cells.some(looksLikeTarget);
}

function isReadable(cell: string | undefined, read: TargetReader): boolean {
  try {
    return Boolean(read(cell ?? ''));
  } catch {
    return false;
  }
}

/** The one column that holds numbers or addresses, or else the one in which all cells could be targets. */
function columnByContent(
  body: readonly FileRow[],
  header: FileRow | undefined,
  { read, refuse }: ColumnsContext,
): number {
  const taken = header && columnNamed(header, LABEL_NAMES);
  const width = body.reduce((most, { cells }) => Math.max(most, cells.findLastIndex(Boolean) + 1), 1);
  const used = Array.from({ length: Math.min(width, 100) }, (_, index) => index).filter(
    (index) =>
      index !== taken && !SECRET_NAMES.test(header?.cells[index] ?? '') && body.some(({ cells }) => cells[index]),
  );
  const likely = used.filter(
    (index) => 2 * body.filter(({ cells }) => looksLikeTarget(cells[index] ?? '')).length >= body.length,
  );
  const possible = (): number[] => used.filter((index) => body.every(({ cells }) => isReadable(cells[index], read)));
  // Under a header that we do not know, words could be anything.
  const found = header || likely.length > 0 ? likely : used.length === 1 ? used : possible();
  if (found.length === 1) return found[0]!;
  const row = body.find(({ cells }) => cells.length > 1) ?? body[0]!;
  return refuse(row, `It is not clear which column holds the targets. ${ADD_HEADER}`);
}

/** Without a header, only the other of two columns can be the labels, and only if every cell reads like a name. */
function columnOfNames(body: readonly FileRow[], target: number): number | undefined {
  const other = 1 - target;
  const isName = (cell = ''): boolean =>
    !looksLikeTarget(cell) &&
    !/^\p{Ll}\S*$/u.test(cell) &&
    cell.split(/[\s.,'’()&/:-]+/).every((word) => NAME_WORD.test(word));
  const isLabelled = ({ cells }: FileRow): boolean => !cells.slice(2).some(Boolean) && isName(cells[other]);
  return other >= 0 && body.every(isLabelled) ? other : undefined;
}

/** Prefers a header of several cells, since a title above it may be the one word "Extensions". */
function findHeader(rows: readonly FileRow[]): number {
  const isData = ({ cells }: FileRow): boolean => cells.some(looksLikeTarget);
  const filled = (row: FileRow): number => row.cells.filter(Boolean).length;
  const wide = rows.slice(0, HEAD_LINES).findIndex((row) => filled(row) > 1 && isHeader(row));
  if (wide >= 0) return wide;
  const firstData = rows.findIndex(isData);
  return rows.slice(0, firstData < 0 ? 1 : firstData).findLastIndex(isHeader);
}

/** Tells the title and the header from the rows of targets, and finds the columns of targets and of labels. */
export function findColumns(rows: readonly FileRow[], context: ColumnsContext): Columns {
  const at = findHeader(rows);
  const header = rows[at];
  let body = rows.slice(at + 1);
  if (body.length === 0) return { body, target: 0 };
  const label = header && columnNamed(header, LABEL_NAMES);
  const target = (header && columnNamed(header, TARGET_NAMES)) ?? columnByContent(body, header, context);

  for (const row of rows.slice(0, Math.max(at, 0))) {
    const cell = row.cells[target] ?? '';
    if (isReadable(cell, context.read) && (looksLikeTarget(cell) || header!.cells.length === 1))
      context.skip(row, `${excerpt(cell)} stands above the header on line ${header!.line}.`);
  }
  let unknownHeader: FileRow | undefined;
  if (!header && body.some(({ cells }) => cells.length > 1)) {
    // A title, or a header in words that we do not know, shows by being unlike all that follows it.
    const first = body.findIndex(({ cells }) => looksLikeTarget(cells[target] ?? ''));
    if (first > 0 && body.slice(first).every(({ cells }) => looksLikeTarget(cells[target] || '0'))) {
      for (const row of body.slice(0, first)) context.skip(row, `it looks like a title or a header. ${ADD_HEADER}`);
      unknownHeader = body[first - 1];
      body = body.slice(first);
    }
  }
  if (header) return { header, body, target, label };
  if (!unknownHeader) return { body, target, label: columnOfNames(body, target) };
  if (SECRET_NAMES.test(unknownHeader.cells[target] ?? ''))
    context.refuse(unknownHeader, `It is not clear which column holds the targets. ${ADD_HEADER}`);
  return { body, target, label: columnNamed(unknownHeader, FOREIGN_LABEL_NAMES) };
}
