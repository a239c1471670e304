/** Dialogs that have to tell their peer of a new Contact themselves. */
interface Refreshable {
  contactChanged(): void;
}

/** Has an account's calls send a target refresh when our Contact changes (RFC 3261 §12.2.1.1). */
export class TargetRefresh {
  #members: Set<Refreshable> | undefined;
  #isDue = false;

  add(member: Refreshable): void {
    this.#members ??= new Set();
    this.#members.add(member);
  }

  delete(member: Refreshable): void {
    this.#members?.delete(member);
  }

  /** Our Contact has changed. A dialog that begins later has the new one anyway. */
  markDue(): void {
    this.#isDue = Boolean(this.#members?.size);
  }

  /** The new Contact can be used. */
  run(): void {
    if (!this.#isDue) return;
    this.#isDue = false;
    for (const member of this.#members ?? []) member.contactChanged();
  }
}
