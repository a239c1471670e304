import type { Account, HeaderList, RequestContext, ServerTransaction } from '@sipwatch/ua-core/internal';

/** Our Contact, and Record-Route, for a response that makes or refreshes a dialog (RFC 3261 §12.1.1). */
export function dialogHeaders(
  account: Account,
  dialog: RequestContext,
  { request, flow }: ServerTransaction,
): HeaderList {
  const routes = request.toTag ? [] : request.headers.getAll('record-route');
  return [
    ...routes.map((route) => ['Record-Route', route.replace(/[\r\0]/g, ' ')] as const),
    ['Contact', account.contacts.forDialog(flow, dialog.localAddress, request.uri)],
  ];
}
