import { invalid } from '@sipwatch/ua-core/internal';
import { type FileRow, isHeader } from './target-headings.js';
import { cleanCell, readRows, type TargetsContext } from './target-rows.js';
import { MAX_TARGETS, type Target } from './target.js';

const MAX_FIELDS = 200;
const SHAPES = 'Give an array like ["101", "102"], or like [{ "target": "101", "label": "Reception" }].';

/** A title such as `[Sales]` and the range `{101..110}` are not. */
export function isJson(text: string): boolean {
  return /^\s*(\[\s*(["'[\]{]|[\d.]+\s*[,\]]|\d+\s*$|$)|\{\s*(["'}]|\w+\s*:|$))/.test(text);
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Also takes one value a line, as --json prints them. The parser's own message is left out, since it quotes the text. */
function parse(text: string, name: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    try {
      return text.split('\n').flatMap((line): unknown => (line.trim() ? JSON.parse(line) : []));
    } catch {
      const position = /at position (\d+)/.exec((error as Error).message)?.[1];
      const where = position ? ` on line ${text.slice(0, Number(position)).split('\n').length}` : '';
      const advice = 'Check for a comma too many or too few, single quotation marks, and a missing bracket.';
      throw invalid(`Cannot use ${name}: it starts as JSON, and has a mistake${where}. ${advice}`);
    }
  }
}

/** The array itself, the one array in `{ "extensions": […] }`, a single record, or the pairs of `{ "101": "Ann" }`. */
function itemsOf(value: unknown): unknown[] | undefined {
  if (Array.isArray(value)) return value;
  if (!isObject(value)) return undefined;
  const arrays = Object.values(value).filter((each) => Array.isArray(each));
  if (arrays.length > 0) return arrays.length === 1 ? arrays[0] : undefined;
  if (isHeader({ line: 0, cells: Object.keys(value) })) return [value];
  return Object.entries(value).map(([key, each]) => (isObject(each) ? { target: key, ...each } : [key, each]));
}

/** Reads a JSON array of targets, of records or of rows. Throws INVALID_ARGUMENT with the item's number. */
export function parseJsonTargets(text: string, context: TargetsContext): Target[] {
  const { name } = context;
  const items = itemsOf(parse(text, name));
  if (!items) throw invalid(`Cannot use ${name}: it is not clear which array holds the targets. ${SHAPES}`);
  if (items.length > MAX_TARGETS) throw invalid(`Cannot use ${name}: it has over 100,000 items.`);
  const cellOf = (value: unknown): string => {
    // JSON.parse has rounded a longer number. As 1e+21 it is refused, like one that a spreadsheet has rounded.
    if (typeof value === 'number') return Number.isSafeInteger(value) ? String(value) : value.toExponential();
    return typeof value === 'string' ? cleanCell(value) : '';
  };
  const toRow = (values: readonly unknown[], index: number): FileRow => ({
    line: index + 1,
    cells: values.map(cellOf),
  });
  if (items.length > 0 && items.every((item) => Array.isArray(item)))
    return readRows(items.map(toRow), context, 'Item');
  if (items.some((item) => Array.isArray(item)))
    throw invalid(`Cannot use ${name}: only some items are arrays. ${SHAPES}`);

  const records = items.map((item) => (isObject(item) ? item : { target: item }));
  const fields = [...new Set(records.flatMap((record) => Object.keys(record)))];
  if (fields.length > MAX_FIELDS) throw invalid(`Cannot use ${name}: its items have over ${MAX_FIELDS} fields.`);
  const rows = records.map((record, index) =>
    toRow(
      fields.map((field) => record[field]),
      index,
    ),
  );
  return readRows([{ line: 0, cells: fields, isHeader: true }, ...rows], context, 'Item');
}
