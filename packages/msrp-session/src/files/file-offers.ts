import { attribute, readDirection, type Section, unacceptable } from '../sdp/description.js';
import type { FileDescription } from '../rfc/line.js';
import { type MsrpLimits, overLimit } from '../options.js';
import { readSelector } from '../sdp/file-selector.js';
import type { FileInfo } from '../types.js';

/** An empty selector only says that the peer knows of files (RFC 5547 §8.5). */
export function isFile(section: Section): boolean {
  return Boolean(attribute(section, 'file-selector'));
}

/** Reads a peer's offer to send a file, and gives the terms of our answer (RFC 5547 §8.3.1). Throws to refuse it. */
export function readFileOffer(
  section: Section,
  limits: Readonly<MsrpLimits>,
): { info: FileInfo; terms: FileDescription } {
  const selector = attribute(section, 'file-selector')!;
  const [id, range] = [attribute(section, 'file-transfer-id'), attribute(section, 'file-range')];
  const info = readSelector(selector);
  const { sends, receives } = readDirection(section);
  if (!sends && receives) throw unacceptable('The peer asks us for a file, and only offers to send one are taken.');
  if (!sends) throw unacceptable("The peer's file offer is inactive.");
  if (!info || !id) throw unacceptable("The peer's file offer is unreadable.");
  if (range !== undefined && range !== '1-*' && range !== `1-${info.size}`)
    throw unacceptable('The peer offers part of a file, and only whole ones are taken.');
  if ((info.size ?? 0) > limits.fileBytes) throw overLimit(limits, 'fileBytes', 488);
  return { info, terms: { direction: 'recvonly', selector, id, range } };
}
