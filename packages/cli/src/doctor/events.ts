import type { UserAgent } from '@sipwatch/ua-core';
import { accountOf } from '@sipwatch/ua-core/internal';
import type { Deadline } from '../deadline.js';
import { checkCallFilter, checkConditional, checkList, checkPublish, checkRate } from './extensions.js';
import type { Finding, Findings } from './findings.js';
import { checkPackage, type PackageResult, PROBES } from './packages.js';
import { checkFetch, checkLostDialog } from './traits.js';

/** What the checks of events are run on. */
export interface EventChecks {
  readonly findings: Findings;
  readonly target: string;
  readonly list: string | undefined;
  /** Each step has the whole of --timeout. */
  deadline(): Deadline;
}

function skip(check: string, observed = 'It needs an event package that works.'): Finding {
  return { check, result: 'skip', observed };
}

/** Tries every package. If the server accepts and never notifies, tries again in the plainest form, as a watch would. */
async function checkPackages(ua: UserAgent, { findings, target, deadline }: EventChecks): Promise<PackageResult[]> {
  const tryAll = (limit: Deadline): Promise<PackageResult[]> =>
    Promise.all(PROBES.map((probe) => checkPackage(ua, probe, target, limit)));
  const first = await tryAll(deadline());
  const { hop, contacts, address } = accountOf(ua);
  const hasGruu = contacts.gruuOf(address) !== undefined;
  const isSilent = !hop.quirks.hasNotified && first.some((result) => result.isSilent);
  if (!isSilent || (!hasGruu && !contacts.isFormal)) return first;
  hop.quirks.avoid(['gruu', 'formal-contact']);
  const second = await tryAll(deadline());
  if (!hop.quirks.hasNotified) return first;
  findings.add({
    check: 'contact',
    result: 'note',
    observed: `The server sends no NOTIFY to ${hasGruu ? 'our GRUU' : 'the Contact that the RFCs want for this transport'}, but does to the address that it sees. sipwatch changes to that after 32 s of silence.`,
  });
  return second;
}

/** The event packages, and then the extensions and traits that a working package can show. */
export async function checkEvents(ua: UserAgent, checks: EventChecks): Promise<void> {
  const { findings, target, list, deadline } = checks;
  const results = await checkPackages(ua, checks);
  for (const { finding } of results) findings.add(finding);
  const served = results.find(({ probe, notification }) => notification && !probe.isOwn);
  const working = served && { ua, target, eventPackage: served.probe.eventPackage, notification: served.notification! };
  const rest = deadline();
  const listCheck = (check: string, isOwnList: boolean): Finding | Promise<Finding> => {
    if (list === undefined) return skip(check, 'Give --list URI to check it.');
    return working ? checkList(working, { uri: list, isOwnList }, rest) : skip(check);
  };
  const extensions = await Promise.all([
    working ? checkConditional(working) : skip('conditional'),
    working ? checkRate(working, rest) : skip('rate'),
    working?.eventPackage.name === 'dialog' ? checkCallFilter(working, rest) : skip('call-filter', 'It needs dialog.'),
    listCheck('list', false),
    listCheck('own-list', true),
    checkPublish(ua, rest),
  ]);
  for (const finding of extensions) findings.add(finding);
  // One at a time, since Asterisk refuses a second subscription to a mailbox.
  findings.add(working ? await checkFetch(working, deadline()) : skip('fetch'));
  findings.add(working ? await checkLostDialog(working, deadline()) : skip('lost-dialog'));
}
