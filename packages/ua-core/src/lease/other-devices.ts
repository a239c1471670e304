import { detach } from '../base/values.js';
import type { Address } from '../wire/address.js';
import type { SipHeaders } from '../wire/headers.js';
import { isSameUri } from '../wire/uri.js';
import { findOwnContact, isOfInstance, listedContacts } from './binding.js';

/** What a query has shown of our binding. `displaced`: it is gone, and other devices fill every place that we know of. */
export type Standing = 'bound' | 'lost' | 'displaced';

/** What the registrar's listings tell about the other devices of an address, many of which have room for only one. */
export class OtherDevices {
  readonly #instance: string;
  readonly #previousContact: string | undefined;
  /** How the registrar writes our Contact. Undefined if its listings do not show which is ours. */
  #listedAs: string | undefined;
  #others: readonly string[] = [];
  /** The most bindings that the address has been seen to hold, ours among them. */
  #room = 1;
  #isContested = false;
  #hasSuccessor = false;
  /** The devices that were there just before a REGISTER whose outcome we have yet to see. */
  #atRisk: readonly string[] = [];
  #displaced: readonly string[] = [];

  /** `previousContact` was ours in another process. */
  constructor(instance: string, previousContact?: string) {
    this.#instance = instance;
    this.#previousContact = previousContact;
  }

  /** Whether we have displaced a device, or have been displaced. Then we look before each REGISTER. */
  get isContested(): boolean {
    return this.#isContested;
  }

  /** Whether the last query showed our instance at another Contact, and not at ours. */
  get hasSuccessor(): boolean {
    return this.#hasSuccessor;
  }

  get canFindOurs(): boolean {
    return this.#listedAs !== undefined;
  }

  /** The Contacts of the other devices in the last listing. */
  get contacts(): readonly string[] {
    return this.#others;
  }

  /** Takes the 2xx to a query. */
  queried(headers: SipHeaders): Standing {
    const listed = listedContacts(headers);
    this.#others = this.#othersAmong(listed);
    const isBound = listed.some(({ uri }) => this.#listedAs !== undefined && isSameUri(uri, this.#listedAs));
    this.#hasSuccessor = !isBound && listed.some((address) => isOfInstance(address, this.#instance));
    this.#settleRisk(isBound ? listed : undefined);
    if (isBound) {
      this.#room = Math.max(this.#room, listed.length);
      return 'bound';
    }
    return this.#listedAs === undefined || this.#others.length < this.#room ? 'lost' : 'displaced';
  }

  /** We leave the place to the devices that are listed. */
  giveWay(): void {
    this.#isContested = true;
  }

  /** A REGISTER follows on the last query. If its answer is lost, the next listing shows what it has done. */
  registering(): void {
    this.#atRisk = this.#others;
  }

  /** The devices that have had to make room for us, each once. */
  takeDisplaced(): readonly string[] {
    const displaced = this.#displaced;
    this.#displaced = [];
    return displaced;
  }

  /** Takes the 2xx that has bound `contact`. */
  registered(headers: SipHeaders, contact: string): void {
    const listed = listedContacts(headers);
    // A PBX may rewrite our Contact to the address that it came from.
    const own = findOwnContact(headers, contact, this.#instance) ?? (listed.length === 1 ? listed[0] : undefined);
    this.#listedAs = own && detach(own.uri);
    this.#others = this.#othersAmong(listed);
    this.#room = Math.max(this.#room, listed.length);
    this.#settleRisk(own ? listed : undefined);
  }

  /** `listed` is undefined if we are not among them, and so have taken nobody's place. */
  #settleRisk(listed: readonly Address[] | undefined): void {
    const gone = listed ? this.#atRisk.filter((other) => !listed.some(({ uri }) => isSameUri(uri, other))) : [];
    this.#atRisk = [];
    if (gone.length === 0) return;
    this.#displaced = gone;
    this.#isContested = true;
  }

  #othersAmong(listed: readonly Address[]): string[] {
    const ours = [this.#listedAs, this.#previousContact];
    const isOurs = (address: Address): boolean =>
      isOfInstance(address, this.#instance) || ours.some((uri) => uri !== undefined && isSameUri(address.uri, uri));
    return listed.filter((address) => !isOurs(address)).map(({ uri }) => detach(uri));
  }
}
