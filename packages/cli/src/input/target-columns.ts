import { excerpt } from '@sipwatch/ua-core/internal';
import { headsSecrets, mayHeadSecrets, readLikeNames } from './secrets.js';
import {
  columnCalled,
  type ColumnFlags,
  columnNamed,
  type FileRow,
  findHeader,
  FOREIGN_LABEL_NAMES,
  givenHeadings,
  hasName,
  LABEL_NAMES,
  looksLikeTarget,
  SURE_TARGET_NAMES,
  TARGET_NAMES,
} from './target-headings.js';

/** The rows of a file below its title. */
interface Sheet {
  readonly header?: FileRow;
  readonly body: readonly FileRow[];
}

export interface Columns extends Sheet {
  readonly target: number;
  readonly label?: number;
}

interface ColumnsContext extends ColumnFlags {
  isReadable(cell: string): boolean;
  refuse(row: FileRow, why: string): never;
  skip(row: FileRow, why: string): void;
  /** Tells of a choice of column that may be the wrong one. */
  doubt(text: string): void;
  /** Tells that a column is not taken for the labels. */
  withhold(column: number, target: number): void;
}

const MAX_COLUMNS = 100;
const NAME_COLUMN = 'Give its heading or its number with --column, or start the file with the header "target,label".';
const UNCLEAR = `It is not clear which column holds the targets. ${NAME_COLUMN}`;

function cellsOf({ body }: Sheet, index: number): string[] {
  return body.map(({ cells }) => cells[index] ?? '');
}

function isMostly(cells: readonly string[], holds: (cell: string) => boolean): boolean {
  return 2 * cells.filter(holds).length >= cells.length;
}

function nameOf({ header }: Sheet, index: number): string {
  return header?.cells[index] ? `the column ${excerpt(header.cells[index])}` : `column ${index + 1}`;
}

/** The columns that are not empty, and whose heading does not speak of secrets. */
function usedColumns({ header, body }: Sheet): number[] {
  const width = body.reduce((most, { cells }) => Math.max(most, cells.findLastIndex(Boolean) + 1), 1);
  return Array.from({ length: Math.min(width, MAX_COLUMNS) }, (_, index) => index).filter(
    (index) => !mayHeadSecrets(header?.cells[index]) && body.some(({ cells }) => cells[index]),
  );
}

/** Whether a column counts from 0 or 1, or is a part of such a count that has been filtered or sorted. */
function countsRows(sheet: Sheet, index: number): boolean {
  const cells = cellsOf(sheet, index).filter((cell) => /\d/.test(cell));
  if (cells.length < (sheet.header ? 1 : 2) || !cells.every((cell) => /^(0|[1-9]\d*)\.?$/.test(cell))) return false;
  return new Set(cells).size === cells.length && cells.some((cell) => /^[1-9]\.?$/.test(cell));
}

function flaggedColumn(flag: string, given: string, sheet: Sheet, { refuse }: ColumnsContext): number {
  const { header, body } = sheet;
  const top = header ?? body[0]!;
  const index = /^\d+$/.test(given) ? Number(given) - 1 : header && columnCalled(header, given);
  if (index === undefined || ![top, ...body].some(({ cells }) => index in cells)) {
    const choice = header
      ? `The headings are ${excerpt(header.cells.join(', '))}.`
      : 'Give its number, counted from 1.';
    return refuse(top, `There is no column ${excerpt(given)} for ${flag}. ${choice}`);
  }
  if (headsSecrets(header?.cells[index]))
    refuse(top, `${flag} names ${nameOf(sheet, index)}, which may hold passwords. If it does not, rename it.`);
  return index;
}

/** The one column that holds numbers or addresses, or else the one in which all cells could be targets. */
function columnByContent(sheet: Sheet, label: number | undefined, context: ColumnsContext): number {
  const used = usedColumns(sheet).filter((index) => index !== label);
  const likely = used.filter((index) => isMostly(cellsOf(sheet, index), looksLikeTarget));
  const uncounted = likely.filter((index) => !countsRows(sheet, index));
  if (uncounted.length === 1) return uncounted[0]!;
  const possible = (): number[] => used.filter((index) => cellsOf(sheet, index).every(context.isReadable));
  // Under a header that we do not know, words could be anything.
  const found = sheet.header || likely.length > 0 ? likely : used.length === 1 ? used : possible();
  if (found.length === 1) return found[0]!;
  return context.refuse(sheet.body.find(({ cells }) => cells.length > 1) ?? sheet.body[0]!, UNCLEAR);
}

/** "User" may head people's names, and "Number" may count the rows, so the cells have a say. */
function columnByVagueHeading(sheet: Sheet, named: number, context: ColumnsContext): number {
  const isNumber = (cell: string): boolean => looksLikeTarget(cell) && (!cell.includes('@') || /sips?:/i.test(cell));
  const isExtension = (cell: string): boolean => /^\d{3,6}$/.test(cell);
  const isNamed = (index: number): boolean => hasName(sheet.header!.cells[index] ?? '', TARGET_NAMES);
  const rivals = usedColumns(sheet).filter(
    (index) => index !== named && isMostly(cellsOf(sheet, index), isNumber) && !countsRows(sheet, index),
  );
  if (rivals.length === 0) return named;
  const cells = cellsOf(sheet, named);
  const areExtensions = isMostly(cells, isExtension) && !countsRows(sheet, named);
  const likeliest = rivals.some(isNamed) ? rivals.filter(isNamed) : rivals;
  if (areExtensions && !likeliest.some((index) => isNamed(index) && isMostly(cellsOf(sheet, index), isExtension)))
    return named;

  const arePeople = isMostly(cells, (cell) => /^\p{Lu}\p{Ll}[^@\d]*$/u.test(cell));
  const isWrong = arePeople || countsRows(sheet, named);
  if (isWrong && likeliest.length > 1) context.refuse(sheet.header!, UNCLEAR);
  const [taken, left] = isWrong ? [likeliest[0]!, named] : [named, likeliest[0]!];
  context.doubt(`the targets are taken from ${nameOf(sheet, taken)}, and not from ${nameOf(sheet, left)}.`);
  return taken;
}

function findTargetColumn(sheet: Sheet, label: number | undefined, context: ColumnsContext): number {
  if (context.column !== undefined) return flaggedColumn('--column', context.column, sheet, context);
  const sure = sheet.header && columnNamed(sheet.header, SURE_TARGET_NAMES);
  if (sure !== undefined) return sure;
  const named = sheet.header && columnNamed(sheet.header, TARGET_NAMES);
  const target =
    named === undefined ? columnByContent(sheet, label, context) : columnByVagueHeading(sheet, named, context);
  if (countsRows(sheet, target) && usedColumns(sheet).length > 1)
    context.doubt(`the targets are taken from ${nameOf(sheet, target)}, which may only count the rows.`);
  return target;
}

/** Without a header, only the other of two columns can be the labels, and only if every cell reads like a name. */
function columnOfNames(sheet: Sheet, target: number, { refuse, withhold }: ColumnsContext): number | undefined {
  const others = usedColumns(sheet).filter((index) => index !== target && !countsRows(sheet, index));
  if (others.length !== 1) return undefined;
  if (readLikeNames(cellsOf(sheet, others[0]!))) return others[0];
  // In `ann,p@ss1`, it is the password that looks like an address.
  const isOddAddress = (cell: string): boolean => /^(?![\d+]+@)[^:<@]+@[^.]*$/.test(cell);
  if (cellsOf(sheet, target).some(isOddAddress)) refuse(sheet.body[0]!, UNCLEAR);
  withhold(others[0]!, target);
  return undefined;
}

/** A title, or a header in words that we do not know, shows by being unlike all that follows it. */
function countTitleRows(sheet: Sheet, target: number): number {
  const cells = cellsOf(sheet, target);
  const first = cells.findIndex(looksLikeTarget);
  return first > 0 && cells.slice(first).every((cell) => looksLikeTarget(cell || '0')) ? first : 0;
}

/** In a plain list of numbers, a word may be a heading, and may as well be a user. */
function warnOfHeadings(sheet: Sheet, { doubt, isReadable }: ColumnsContext): void {
  const cells = cellsOf(sheet, 0);
  if (cells.length < 3 || !isMostly(cells, looksLikeTarget)) return;
  const at = cells.findIndex((cell, index) => (index === 0 ? /^\p{L}+$/u : /^\p{Lu}\p{L}*$/u).test(cell));
  if (at >= 0 && isReadable(cells[at]!))
    doubt(`${excerpt(cells[at])} on line ${sheet.body[at]!.line} is taken for a target, and may be a heading.`);
}

function withoutKnownHeader(all: Sheet, target: number, context: ColumnsContext): Columns {
  const titles = all.body.slice(0, countTitleRows(all, target));
  const header = titles.at(-1);
  if (header && mayHeadSecrets(header.cells[target])) context.refuse(header, UNCLEAR);
  if (context.column === undefined && all.body.every(({ cells }) => cells.length === 1)) {
    warnOfHeadings(all, context);
    return { ...all, target };
  }
  // With --column, one such row is the header that the user has counted the columns of.
  for (const row of context.column === undefined ? titles : titles.slice(0, -1))
    context.skip(row, `it looks like a title or a header. ${NAME_COLUMN}`);
  const body = all.body.slice(titles.length);
  if (context.labelColumn !== undefined)
    return { body, target, label: flaggedColumn('--label-column', context.labelColumn, { header, body }, context) };
  return {
    body,
    target,
    label: header ? columnNamed(header, FOREIGN_LABEL_NAMES) : columnOfNames({ body }, target, context),
  };
}

/** Tells the title and the header from the rows of targets, and finds the columns of targets and of labels. */
export function findColumns(rows: readonly FileRow[], context: ColumnsContext): Columns {
  const at = findHeader(rows, givenHeadings(context));
  const header = rows[at];
  const sheet = { header, body: rows.slice(at + 1) };
  if (sheet.body.length === 0) return { ...sheet, target: 0 };
  const { labelColumn } = context;
  const named =
    labelColumn === undefined
      ? header && columnNamed(header, [...LABEL_NAMES, ...FOREIGN_LABEL_NAMES])
      : flaggedColumn('--label-column', labelColumn, sheet, context);
  const target = findTargetColumn(sheet, named, context);
  if (!header) return withoutKnownHeader(sheet, target, context);

  for (const row of rows.slice(0, at)) {
    const cell = row.cells[target] ?? '';
    if (context.isReadable(cell) && (looksLikeTarget(cell) || header.cells.length === 1))
      context.skip(row, `${excerpt(cell)} stands above the header on line ${header.line}.`);
  }
  const users = columnNamed(header, [/^user$/]);
  const label = named ?? (users !== undefined && readLikeNames(cellsOf(sheet, users)) ? users : undefined);
  return { ...sheet, target, label: label === target ? undefined : label };
}
