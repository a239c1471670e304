import { splitOutside } from '@sipwatch/ua-core/internal';
import { Parser } from 'htmlparser2';
import LinkHeader from 'http-link-header';
import { toHttpUrl } from './settings.js';

/** One link with one relation type, in lower case. */
export interface WebLink {
  readonly rel: string;
  readonly uri: string;
}

const ATOM = 'http://www.w3.org/2005/Atom';
/** RFC 4287 §4.2.7.2: a registered relation may be written as an IRI. */
const REGISTRY = 'http://www.iana.org/assignments/relation/';
const IN_HEAD = ['html', 'head', 'title', 'base', 'link', 'meta', 'style', 'script', 'noscript', 'template'];
/** The parser's time grows with the square of the depth. */
const MAX_DEPTH = 64;
const MAX_RELATIONS = 32;

function expand(relations: string | undefined, uri: string | undefined): WebLink[] {
  if (relations === undefined || uri === undefined) return [];
  const names = relations.trim().toLowerCase().split(/\s+/, MAX_RELATIONS);
  return names.map((name) => ({ rel: name.replace(REGISTRY, ''), uri: uri.trim() }));
}

/** Reads Link lines (RFC 8288 §3) of the resource at `url`. A malformed link spoils only itself. */
export function headerLinks(lines: readonly string[], url: URL): WebLink[] {
  const items = lines.flatMap((line) => splitOutside(line.replace(/\s+/g, ' '), ','));
  return items.flatMap((item) => {
    // The library loses the parameter after one without a value, and throws on a bad `title*`.
    const [target, ...parameters] = splitOutside(item, ';');
    const needed = parameters.filter((parameter) => /^(rel|anchor) ?= ?[^ ]/i.test(parameter));
    try {
      const { refs } = LinkHeader.parse([target, ...needed].join(';'));
      // RFC 8288 §3.2: an anchor can make it a link of some other resource, or of a part of this one.
      const own = refs.filter(({ anchor = '' }) => !anchor.includes('#') && toHttpUrl(anchor, url)?.href === url.href);
      return own.flatMap(({ rel, uri }) => expand(rel, uri));
    } catch {
      return [];
    }
  });
}

/** Calls `visit` for each element until it returns false. */
function walk(
  text: string,
  xmlMode: boolean,
  visit: (name: string, attributes: Record<string, string | undefined>, depth: number) => boolean,
): void {
  let depth = 0;
  const parser = new Parser(
    {
      onopentag(name, attributes): void {
        if (depth > MAX_DEPTH || !visit(name, attributes, depth++)) parser.pause();
      },
      onclosetag: () => {
        depth--;
      },
    },
    { xmlMode },
  );
  parser.write(text);
}

/** The `<link>` elements of a page's head. One in its body may have been written by a visitor. */
export function htmlLinks(text: string, isXml: boolean): WebLink[] {
  const links: WebLink[] = [];
  let inertDepth = Infinity;
  walk(text, isXml, (name, { rel, href }, depth) => {
    if (depth > inertDepth) return true;
    // What these hold, such as a tracking image, neither counts nor ends the head.
    inertDepth = name === 'noscript' || name === 'template' ? depth : Infinity;
    if (name === 'link') links.push(...expand(rel, href));
    return IN_HEAD.includes(name);
  });
  return links;
}

/** The Atom links directly in the root, or in an RSS channel. An entry's links are those of the entry. */
export function atomLinks(text: string): WebLink[] {
  const links: WebLink[] = [];
  const around: { name: string; attributes: Record<string, string | undefined> }[] = [];
  walk(text, true, (name, attributes, depth) => {
    around.length = depth;
    around.push({ name, attributes });
    const [, prefix] = /^(?:([^:]+):)?link$/.exec(name) ?? [undefined, null];
    if (prefix === null || !(depth === 1 || (depth === 2 && around[1]!.name === 'channel'))) return true;
    const declaration = prefix ? `xmlns:${prefix}` : 'xmlns';
    const namespace = around.findLast((element) => declaration in element.attributes)?.attributes[declaration];
    if (namespace === ATOM) links.push(...expand(attributes.rel, attributes.href));
    return true;
  });
  return links;
}
