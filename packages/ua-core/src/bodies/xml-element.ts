/** An element of an XML document that was read. */
export interface XmlElement {
  /** The local name, without any prefix. */
  readonly name: string;
  /** Undefined if the element has none, or its prefix was never declared. */
  readonly namespace: string | undefined;
  /** The text directly inside, trimmed. */
  readonly text: string;
  readonly children: readonly XmlElement[];
  /** An attribute by its local name, so `lang` finds `xml:lang`. One without a prefix comes first. */
  attribute(name: string): string | undefined;
  /** Every attribute by its name as written, without the namespace declarations. */
  attributes(): [name: string, value: string][];
  /** The first of {@link XmlElement.childrenNamed}. */
  child(name: string, namespace?: string): XmlElement | undefined;
  /**
   * The children with this local name. With `namespace`, those of another vocabulary are left out;
   * those with no namespace, or with this element's own, still count, since servers get namespaces wrong.
   */
  childrenNamed(name: string, namespace?: string): XmlElement[];
}

const NONE: readonly never[] = Object.freeze([]);

const COLON = 0x3a;

/** The namespaces that an element declares, and those around it. */
interface Scope {
  /** That of names without a prefix. */
  usual: string | undefined;
  byPrefix: Map<string, string> | undefined;
  readonly outer: Scope | undefined;
}

function namespaceOf(prefix: string, innermost: Scope | undefined): string | undefined {
  if (prefix === '') return innermost?.usual;
  for (let scope = innermost; scope; scope = scope.outer) {
    const namespace = scope.byPrefix?.get(prefix);
    if (namespace !== undefined) return namespace;
  }
  return undefined;
}

export class Element implements XmlElement {
  readonly qualifiedName: string;
  name: string;
  namespace: string | undefined = undefined;
  text = '';
  children: readonly Element[] = NONE;
  /** These two are kept only until the element is closed. */
  #parent: Element | undefined;
  #scope: Scope | undefined;
  /** Names and values in turn. */
  #attributes: readonly string[] = NONE;

  /** It becomes the last child of `parent`. */
  constructor(qualifiedName: string, parent: Element | undefined) {
    this.qualifiedName = qualifiedName;
    this.name = qualifiedName;
    if (!parent) return;
    this.#parent = parent;
    this.#scope = parent.#scope;
    if (parent.children === NONE) parent.children = [this];
    else (parent.children as Element[]).push(this);
  }

  addAttribute(name: string, value: string): void {
    if (name.startsWith('xmlns') && (name.length === 5 || name[5] === ':')) this.#declare(name.slice(6), value.trim());
    else if (this.#attributes === NONE) this.#attributes = [name, value];
    else (this.#attributes as string[]).push(name, value);
  }

  #declare(prefix: string, namespace: string): void {
    const outer = this.#parent && this.#parent.#scope;
    if (!this.#scope || this.#scope === outer) this.#scope = { usual: outer?.usual, byPrefix: undefined, outer };
    if (prefix === '') this.#scope.usual = namespace;
    else this.#scope.byPrefix = (this.#scope.byPrefix ?? new Map<string, string>()).set(prefix, namespace);
  }

  /** Splits the name at its prefix, once all of the element's declarations are known. */
  resolveName(): void {
    const colon = this.qualifiedName.indexOf(':');
    if (colon >= 0) this.name = this.qualifiedName.slice(colon + 1);
    this.namespace = namespaceOf(colon < 0 ? '' : this.qualifiedName.slice(0, colon), this.#scope) || undefined;
  }

  /** Returns the parent. */
  close(): Element | undefined {
    const parent = this.#parent;
    if (this.text) this.text = this.text.trim();
    this.#parent = undefined;
    this.#scope = undefined;
    return parent;
  }

  attribute(name: string): string | undefined {
    const list = this.#attributes;
    let prefixed: string | undefined;
    for (let index = 0; index < list.length; index += 2) {
      const written = list[index]!;
      const colon = written.length - name.length - 1;
      if (colon === -1 && written === name) return list[index + 1];
      if (colon > 0 && written.charCodeAt(colon) === COLON && written.endsWith(name)) prefixed ??= list[index + 1];
    }
    return prefixed;
  }

  attributes(): [string, string][] {
    const pairs: [string, string][] = [];
    for (let index = 0; index < this.#attributes.length; index += 2) {
      pairs.push([this.#attributes[index]!, this.#attributes[index + 1]!]);
    }
    return pairs;
  }

  #matches(child: Element, name: string, namespace: string | undefined): boolean {
    if (child.name !== name) return false;
    return !namespace || !child.namespace || child.namespace === this.namespace || child.namespace === namespace;
  }

  child(name: string, namespace?: string): XmlElement | undefined {
    for (const child of this.children) if (this.#matches(child, name, namespace)) return child;
    return undefined;
  }

  childrenNamed(name: string, namespace?: string): XmlElement[] {
    return this.children.filter((child) => this.#matches(child, name, namespace));
  }
}
