const MOST = 1024;

/** The latest Message-IDs, each with a value. */
export class Recent<Value> extends Map<string, Value> {
  override set(id: string, value: Value): this {
    if (this.size >= MOST && !this.has(id)) this.delete(this.keys().next().value!);
    return super.set(id, value);
  }
}
