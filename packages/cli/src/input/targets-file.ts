import { stripVTControlCharacters } from 'node:util';
import type { SipError } from '@sipwatch/ua-core';
import { compact, excerpt, invalid } from '@sipwatch/ua-core/internal';
import { CsvError, parse } from 'csv-parse/sync';
import { findColumns, HEAD_LINES, isHeader, looksLikeTarget, type FileRow } from './target-columns.js';
import { type Target, type TargetReader, withPlainDigits } from './target.js';

const DELIMITERS = ['\t', ';', ',', '|'];
const MAX_LINES = 100_000;
const MAX_LINE_CHARACTERS = 10_000;
/** Also the fence of a pasted code block. `#,Name` is a header whose first column counts the rows. */
const COMMENT = /^\s*(#(?![,;\t|])|\/\/|```)/;
const REFORMATTED = /^[+-]?(\d+[.,]0{1,2}|\d([.,]\d+)?e\+?\d+|\d{1,3}([.,'’]\d{3})+([.,]0+)?)$/i;

export interface TargetsContext {
  /** What messages call the file. */
  readonly name: string;
  readonly read: TargetReader;
  warn(text: string): void;
}

/** Spreadsheets keep leading zeros as `="0123"` or `'0123`. */
function cleanCell(cell: string): string {
  const text = stripVTControlCharacters(cell).replace(/\s+/g, ' ').trim();
  return withPlainDigits(text).replace(/^="(.*)"$|^'(\+?\d+)$/, '$1$2');
}

function parseRows(lines: readonly string[], delimiter: string): FileRow[] {
  const rows: FileRow[] = [];
  let line = 1;
  try {
    parse(lines.join('\n'), {
      delimiter,
      record_delimiter: '\n',
      relax_column_count: true,
      relax_quotes: true,
      ltrim: true,
      on_record: (record: string[], { lines: lastLine }) => {
        const cells = record.map(cleanCell);
        if (cells.some(Boolean)) rows.push({ line, cells });
        line = lastLine + 1;
        return null;
      },
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    rows.push({ line, cells: [], isBroken: true });
  }
  return rows;
}

/** Whether the commas and semicolons of a line are part of one address: in its display name, parameters or query. */
function isOneValue(line: string): boolean {
  const rest = line
    .replace(/^("[^"]*" *|[^"<>@;|\t\d]*)<[^<>]*>$/, '')
    .replace(/^https?:\/\/[^\s,;?]*(\?\S*)?$/i, '')
    .replace(/;([\w.+-]+=[^\s,;|]*|lr\b|gr\b)/gi, '');
  return !/[,;|\t]/.test(rest);
}

/** Cuts lines into rows: by the delimiter that gives a header, else a cell a line, else by the commonest. */
function toRows(given: readonly string[]): FileRow[] {
  const lines = given.map((line) => (COMMENT.test(line) ? '' : line));
  const declared = /^"?sep=(.)"?\s*$/i.exec(lines[0]!)?.[1];
  if (declared) return parseRows(lines.with(0, ''), declared);

  const head = lines.filter((line) => line.trim()).slice(0, HEAD_LINES);
  const trials = DELIMITERS.map((delimiter) => {
    const rows = parseRows(head, delimiter).filter(({ cells }) => cells.length > 1);
    return { delimiter, hasHeader: rows.some(isHeader), count: rows.length };
  });
  const headed = trials.find(({ hasHeader }) => hasHeader);
  if (headed) return parseRows(lines, headed.delimiter);

  const values = lines.map((line) => line.replace(/\s#\s.*/, '').trim());
  if (!values.every(isOneValue)) return parseRows(lines, trials.toSorted((a, b) => b.count - a.count)[0]!.delimiter);
  const unquote = (value: string): string => (/^".*"$/.test(value) ? value.slice(1, -1).replaceAll('""', '"') : value);
  return values.flatMap((value, index) => (value ? { line: index + 1, cells: [cleanCell(unquote(value))] } : []));
}

/** Reads one target a line, or CSV with a column of labels. Throws INVALID_ARGUMENT with the line's number. */
export function parseTargets(text: string, { name, read, warn }: TargetsContext): Target[] {
  const refuse = (row: FileRow, why: string): never => {
    throw invalid(`Line ${row.line} of ${name}: ${why}`);
  };
  const lines = text.trimEnd().split('\n');
  if (lines.length > MAX_LINES) throw invalid(`Cannot use ${name}: it has over 100,000 lines.`);
  const long = lines.findIndex((line) => line.length > MAX_LINE_CHARACTERS);
  if (long >= 0) throw invalid(`Line ${long + 1} of ${name} has over 10,000 characters.`);
  const rows = toRows(lines);
  const broken = rows.find(({ isBroken }) => isBroken);
  if (broken) refuse(broken, 'A quotation mark is not closed.');
  const { header, body, target, label } = findColumns(rows, {
    read,
    refuse,
    skip: (row, why) => warn(`Line ${row.line} of ${name} is left out: ${why}`),
  });
  const areRegular = body.slice(0, -1).every(({ cells }) => looksLikeTarget(cells[target] || '0'));

  const targets = body.flatMap((row): Target | never[] => {
    const cell = row.cells[target];
    if (header && cell === header.cells[target]) {
      const isSame = label === undefined || row.cells[label] === header.cells[label];
      return isSame
        ? []
        : refuse(row, `It is another header than that on line ${header.line}. Give each export its own file.`);
    }
    if (/^(secret|pass(word|wd)?)\s*=/i.test(cell ?? ''))
      refuse(row, 'It looks like a password, and not like a target.');
    if (header && row.cells.slice(header.cells.length).some(Boolean))
      refuse(row, 'It has more cells than the header. Put a cell that holds the separator in quotation marks.');
    if (!cell || /^(-+|n\/a|#n\/a|null)$/i.test(cell) || (areRegular && /^(grand )?total:?$/i.test(cell))) {
      warn(`Line ${row.line} of ${name} is left out: it has no target.`);
      return [];
    }
    if (REFORMATTED.test(cell))
      refuse(row, `${excerpt(cell)} is a number that a spreadsheet has reformatted. Format the column as text.`);
    if (!isOneValue(cell) && !/^https?:\S*$/i.test(cell))
      refuse(row, 'It has more than one target, or another separator than the rest. Give one target a line.');
    try {
      const found = read(cell);
      return compact({ ...found, label: (label === undefined ? '' : row.cells[label]) || found.label });
    } catch (error) {
      return refuse(row, (error as SipError).message);
    }
  });
  if (targets.length === 0) throw invalid(`Cannot use ${name}: it holds no targets.`);
  return targets;
}
