import { stripVTControlCharacters } from 'node:util';
import type { SipError } from '@sipwatch/ua-core';
import { compact, excerpt, ignore, invalid } from '@sipwatch/ua-core/internal';
import { findColumns } from './target-columns.js';
import { type ColumnFlags, type FileRow, looksLikeTarget } from './target-headings.js';
import { readEach } from './target-notation.js';
import { type Target, type TargetReader, type Warn, withPlainDigits } from './target.js';

const REFORMATTED = /^[+-]?(\d+[.,]0{1,2}|\d([.,]\d+)?e[+-]?\d+|\d{1,3}([.,'’]\d{3})+([.,]0+)?)$/i;

export interface TargetsContext extends ColumnFlags {
  /** What messages call the file. */
  readonly name: string;
  readonly read: TargetReader;
  readonly warn: Warn;
}

/** Spreadsheets keep leading zeros as `="0123"` or `'0123`. */
export function cleanCell(cell: string): string {
  const text = stripVTControlCharacters(cell).replace(/\s+/g, ' ').trim();
  return withPlainDigits(text).replace(/^="(.*)"$|^'(\+?\d+)$/, '$1$2');
}

/** Whether the commas and semicolons of a line are part of one address: in its display name, parameters or query. */
export function isOneValue(line: string): boolean {
  const rest = line
    .replace(/^("[^"]*" *|[^"<>@;|\t\d]*)<[^<>]*>$/, '')
    .replace(/^https?:\/\/[^\s,;?]*(\?\S*)?$/i, '')
    .replace(/;([\w.+-]+=[^\s,;|]*|lr\b|gr\b)/gi, '');
  return !/[,;|\t]/.test(rest);
}

/** The targets in the rows of a file. Throws INVALID_ARGUMENT with the row's number, which messages call a `unit`. */
export function readRows(rows: readonly FileRow[], context: TargetsContext, unit: 'Line' | 'Item'): Target[] {
  const { name, read, warn } = context;
  const placeOf = ({ line }: FileRow): string => (line > 0 ? `${unit} ${line} of ${name}` : `In ${name}`);
  const refuse = (row: FileRow, why: string): never => {
    throw invalid(`${placeOf(row)}: ${why}`);
  };
  const skip = (row: FileRow, why: string): void => warn(`${placeOf(row)} is left out: ${why}`);
  const isReadable = (cell: string): boolean => {
    try {
      return read(cell, ignore).length > 0;
    } catch {
      return false;
    }
  };
  const broken = rows.find(({ isBroken }) => isBroken);
  if (broken) refuse(broken, 'A quotation mark is not closed.');
  const doubt = (text: string): void => warn(`In ${name}, ${text} --column names the column of targets.`);
  const withhold = (column: number, target: number): void =>
    warn(
      `In ${name}, the targets are taken from column ${target + 1}. Column ${column + 1} may hold passwords, and is not shown. ` +
        `If it holds names, give --label-column ${column + 1}.`,
    );
  const { header, body, target, label } = findColumns(rows, { ...context, isReadable, refuse, skip, doubt, withhold });
  const areRegular = body.slice(0, -1).every(({ cells }) => looksLikeTarget(cells[target] || '0'));

  const targets = readEach(body, (row) => {
    const cell = row.cells[target];
    if (header && !header.isHeader && cell === header.cells[target]) {
      const isSame = label === undefined || row.cells[label] === header.cells[label];
      return isSame
        ? []
        : refuse(row, `It is another header than that on line ${header.line}. Give each export its own file.`);
    }
    if (/^(secret|pass(word|wd)?)\s*[=:]/i.test(cell ?? ''))
      refuse(row, 'It looks like a password, and not like a target.');
    if (header && row.cells.slice(header.cells.length).some(Boolean))
      refuse(row, 'It has more cells than the header. Put a cell that holds the separator in quotation marks.');
    if (!cell || /^(-+|n\/a|#n\/a|null)$/i.test(cell) || (areRegular && /^(grand )?total:?$/i.test(cell))) {
      skip(row, 'it has no target.');
      return [];
    }
    if (REFORMATTED.test(cell)) {
      const cause =
        unit === 'Line'
          ? 'that a spreadsheet has reformatted. Format the column as text'
          : 'that is not whole, or too long for JSON. Put it in quotation marks';
      refuse(row, `${excerpt(cell)} is a number ${cause}.`);
    }
    if (!isOneValue(cell) && !/^https?:\S*$/i.test(cell))
      refuse(row, 'It has more than one target, or another separator than the rest. Give one target a line.');
    try {
      const given = label === undefined ? '' : row.cells[label];
      const found = read(cell, (text, kind) => warn(`${placeOf(row)}: ${text}`, kind));
      return found.map((each) => compact({ ...each, label: given || each.label }));
    } catch (error) {
      return refuse(row, (error as SipError).message);
    }
  });
  if (targets.length === 0) throw invalid(`Cannot use ${name}: it holds no targets.`);
  return targets;
}
