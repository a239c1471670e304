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

/** The prefixes that an element declares, and those around it. */
export interface Scope {
  readonly declared: Map<string, string>;
  readonly outer: Scope | undefined;
}

export class Element implements XmlElement {
  readonly qualifiedName: string;
  name: string;
  namespace: string | undefined = undefined;
  text = '';
  children: readonly Element[] = NONE;
  scope: Scope | undefined;
  /** Names and values in turn. */
  #attributes: readonly string[] = NONE;

  constructor(qualifiedName: string, scope: Scope | undefined) {
    this.qualifiedName = qualifiedName;
    this.name = qualifiedName;
    this.scope = scope;
  }

  addAttribute(name: string, value: string): void {
    if (this.#attributes === NONE) this.#attributes = [name, value];
    else (this.#attributes as string[]).push(name, value);
  }

  addChild(child: Element): void {
    if (this.children === NONE) this.children = [child];
    else (this.children as Element[]).push(child);
  }

  /** Splits the name at its prefix, once all of the element's declarations are known. */
  resolveName(): void {
    const colon = this.qualifiedName.indexOf(':');
    const prefix = colon < 0 ? '' : this.qualifiedName.slice(0, colon);
    if (colon >= 0) this.name = this.qualifiedName.slice(colon + 1);
    let namespace: string | undefined;
    for (let scope = this.scope; scope && namespace === undefined; scope = scope.outer)
      namespace = scope.declared.get(prefix);
    this.namespace = namespace || undefined;
  }

  attribute(name: string): string | undefined {
    const list = this.#attributes;
    let prefixed: string | undefined;
    for (let index = 0; index < list.length; index += 2) {
      const written = list[index]!;
      if (written === name) return list[index + 1];
      const colon = written.length - name.length - 1;
      if (colon > 0 && written[colon] === ':' && written.endsWith(name)) prefixed ??= list[index + 1];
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
