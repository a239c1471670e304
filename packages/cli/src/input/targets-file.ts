import { invalid } from '@sipwatch/ua-core/internal';
import { CsvError, parse } from 'csv-parse/sync';
import { type FileRow, givenHeadings, HEAD_LINES, isHeader } from './target-headings.js';
import { cleanCell, isOneValue, readRows, type TargetsContext } from './target-rows.js';
import type { Target } from './target.js';
import { isJson, parseJsonTargets } from './targets-json.js';

const DELIMITERS = ['\t', ';', ',', '|'];
const MAX_LINES = 100_000;
const MAX_LINE_CHARACTERS = 10_000;
/** Also the fence of a pasted code block. `#,Name` is a header whose first column counts the rows. */
const COMMENT = /^\s*(#(?![,;\t|])|\/\/|```)/;
const NUMBERED_LINE = /^(\d+)[.):]? +(\S.*)$/;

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

/** Drops the numbers of `1 101`, `2 102` and so on, which would otherwise be joined to the targets. */
function withoutRowNumbers(rows: FileRow[]): FileRow[] {
  const parts = rows.map(({ cells }) => NUMBERED_LINE.exec(cells[0]!));
  const first = parts.findIndex(Boolean);
  const numbered = parts.slice(first);
  // In `1 Ann`, the number is the target.
  const counts = numbered.every((part, index) => part?.[1] === String(index + 1) && /^\S*[\d@]/.test(part[2]!));
  if (first < 0 || numbered.length < 2 || !counts) return rows;
  return rows.map((row, index) => ({ ...row, cells: [parts[index]?.[2] ?? row.cells[0]!] }));
}

/** Cuts lines into rows: by the delimiter that gives a header, else a cell a line, else by the commonest. */
function toRows(lines: readonly string[], headings: readonly string[]): FileRow[] {
  const declared = /^"?sep=(.)"?\s*$/i.exec(lines[0]!)?.[1];
  if (declared) return parseRows(lines.with(0, ''), declared);

  const head = lines.filter((line) => line.trim()).slice(0, HEAD_LINES);
  const trials = DELIMITERS.map((delimiter) => {
    const rows = parseRows(head, delimiter).filter(({ cells }) => cells.length > 1);
    return { delimiter, hasHeader: rows.some((row) => isHeader(row, headings)), count: rows.length };
  });
  const headed = trials.find(({ hasHeader }) => hasHeader);
  if (headed) return parseRows(lines, headed.delimiter);

  const values = lines.map((line) => line.replace(/\s#\s.*/, '').trim());
  if (!values.every(isOneValue)) return parseRows(lines, trials.toSorted((a, b) => b.count - a.count)[0]!.delimiter);
  const unquote = (value: string): string => (/^".*"$/.test(value) ? value.slice(1, -1).replaceAll('""', '"') : value);
  return withoutRowNumbers(
    values.flatMap((value, index) => (value ? { line: index + 1, cells: [cleanCell(unquote(value))] } : [])),
  );
}

/** Reads one target a line, CSV or JSON. Throws INVALID_ARGUMENT with the line's number. */
export function parseTargets(text: string, context: TargetsContext): Target[] {
  const { name } = context;
  const lines = text
    .trimEnd()
    .split('\n')
    .map((line) => (COMMENT.test(line) ? '' : line));
  const uncommented = lines.join('\n');
  if (isJson(uncommented)) return parseJsonTargets(uncommented, context);
  if (lines.length > MAX_LINES) throw invalid(`Cannot use ${name}: it has over 100,000 lines.`);
  const long = lines.findIndex((line) => line.length > MAX_LINE_CHARACTERS);
  if (long >= 0) throw invalid(`Line ${long + 1} of ${name} has over 10,000 characters.`);
  return readRows(toRows(lines, givenHeadings(context)), context, 'Line');
}
