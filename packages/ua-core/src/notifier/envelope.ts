import { createHmac } from 'node:crypto';
import type { Account } from '../account/account.js';
import { invalid } from '../base/errors.js';
import type { Clock } from '../base/runtime.js';
import type { BodyProtection } from '../bodies/smime.js';
import type { ServeOptions } from './notifier-types.js';
import type { NotifyContent, NotifySource } from './notify-source.js';

/** What a notifier puts around a package's documents: entity-tags that give nothing away, and S/MIME. */
export class Envelope {
  readonly isEncrypted: boolean;
  readonly #isSigned: boolean;
  readonly #clock: Clock;
  readonly #smime: BodyProtection | undefined;
  /** Keeps our tags apart from those of an earlier run, and a blocked subscriber from recognising its own. */
  readonly #key: Buffer;
  /** A signature is shared only within its second, since watchers take an older one for a replay. */
  readonly #signed = new WeakMap<NotifyContent, { second: number; content: Promise<NotifyContent> }>();
  #lastTag = { name: '', tag: '' };

  /** Throws INVALID_ARGUMENT. */
  constructor(account: Account, target: string, { sign, encrypt }: Pick<ServeOptions, 'sign' | 'encrypt'>) {
    this.#clock = account.runtime.clock;
    this.#isSigned = Boolean(sign);
    this.isEncrypted = Boolean(encrypt);
    this.#smime = account.smime;
    this.#key = account.runtime.randomBytes(32);
    if ((sign || encrypt) && !this.#smime) throw invalid('sign and encrypt need a user agent with the option smime.');
    const problem = sign ? this.#smime!.signingProblem({ uri: target, orDomain: true }) : undefined;
    if (problem) throw problem;
  }

  /** `headersOf` gives those of the entity's headers that differ between subscribers (RFC 5839 §4). */
  around(source: NotifySource, subscriber: string, headersOf: () => string): NotifySource {
    const etagOf = (): string => this.#tag(`${headersOf()} ${this.isEncrypted ? subscriber : ''} ${source.etag}`);
    return {
      get etag() {
        return etagOf();
      },
      get isOver() {
        return source.isOver;
      },
      listen: (onChange) => source.listen(onChange),
      take: async (isFull) => {
        const content = await source.take(isFull);
        return content && this.#protect(content, subscriber);
      },
    };
  }

  #tag(name: string): string {
    if (name !== this.#lastTag.name)
      this.#lastTag = { name, tag: createHmac('sha256', this.#key).update(name).digest('hex').slice(0, 16) };
    return this.#lastTag.tag;
  }

  #protect(content: NotifyContent, subscriber: string): NotifyContent | Promise<NotifyContent> {
    if (this.isEncrypted) return this.#smime!.protect(content, { sign: this.#isSigned, encryptFor: subscriber });
    if (!this.#isSigned) return content;
    const second = Math.floor(this.#clock.wallTime() / 1000);
    if (this.#signed.get(content)?.second !== second)
      this.#signed.set(content, { second, content: this.#smime!.protect(content, { sign: true }) });
    return this.#signed.get(content)!.content;
  }
}
