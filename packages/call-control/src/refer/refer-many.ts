import { type RequestOptions, SipError, type UserAgent } from '@sipwatch/ua-core';
import {
  accountOf,
  excerpt,
  formatUri,
  type HeaderList,
  invalid,
  randomToken,
  readTypedAddress,
  responseError,
  sendPlain,
  toBuffer,
  type Uri,
  writeResourceList,
  SENDING_OPTIONS,
} from '@sipwatch/ua-core/internal';
import { checkOptions } from '../option-types.js';
import { ownHeaders } from '../protocol.js';

/** An address to invite, or one with the request that the server is to send it. */
export type ReferTarget = string | { readonly uri: string; readonly method?: 'INVITE' | 'BYE' | undefined };

/** Options of `referMany`. */
export interface ReferManyOptions extends Omit<RequestOptions, 'body' | 'contentType'> {
  /** `draft` sends the form of draft-ietf-sipping-multiple-refer-01. Default `rfc`. */
  dialect?: 'rfc' | 'draft' | undefined;
}

function entryOf(target: ReferTarget, home: Uri): string {
  const { uri: text, method = 'INVITE' } = typeof target === 'object' && target !== null ? target : { uri: target };
  if (method !== 'INVITE' && method !== 'BYE') throw invalid(`The method is INVITE or BYE, not ${excerpt(method)}.`);
  const { uri } = readTypedAddress(text, 'target', home);
  if (method === 'INVITE') return formatUri(uri);
  return formatUri({ ...uri, headers: [['method', method], ...uri.headers.filter(([name]) => name !== 'method')] });
}

/**
 * Asks a conference server to invite or drop many parties with one REFER (RFC 5368). Resolves once the server has
 * accepted that. It reports nothing about the single parties.
 */
export async function referMany(
  ua: UserAgent,
  conference: string,
  targets: Iterable<ReferTarget>,
  options: ReferManyOptions = {},
): Promise<void> {
  const account = accountOf(ua);
  checkOptions(
    account,
    'referMany',
    options,
    { ...SENDING_OPTIONS, history: 'boolean', dialect: 'string' },
    "{ dialect: 'draft' }",
  );
  const { dialect = 'rfc' } = options;
  if (dialect !== 'rfc' && dialect !== 'draft') throw invalid("dialect must be 'rfc' or 'draft'.");
  const given = typeof targets === 'object' && targets !== null && Symbol.iterator in targets ? [...targets] : [];
  if (given.length === 0) throw invalid('referMany needs an array with at least one target.');
  const server = account.readTarget(conference);
  const entries = new Set(given.map((target) => entryOf(target, account.home)));
  const id = `${randomToken(account.runtime)}@sipwatch.invalid`;
  const headers: HeaderList = [
    ['Refer-To', `<cid:${id}>`],
    ['Require', 'multiple-refer, norefersub'],
    ...(dialect === 'rfc' ? [['Refer-Sub', 'false'] as const] : []),
    ['Content-Type', 'application/resource-lists+xml'],
    ['Content-Disposition', dialect === 'rfc' ? 'recipient-list' : 'uri-list'],
    ['Content-ID', `<${id}>`],
    ...ownHeaders(options.headers, ['content-disposition', 'content-id']),
  ];
  const body = toBuffer(await writeResourceList(entries));
  const { response } = await sendPlain(account, 'REFER', server, options, { headers, body, contact: true });
  if (response.status < 300) return;
  const cause = responseError(`REFER to ${server}`, response);
  if (response.status !== 420) throw cause;
  const text = `${server} does not support multiple REFER (RFC 5368), and has done nothing. Send one REFER for each party.`;
  throw new SipError('UNSUPPORTED', text, { status: 420, cause });
}
