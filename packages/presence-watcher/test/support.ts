import { presencePackage } from '@sipwatch/presence-watcher';
import { bodyOf } from '../../../test/support/bodies.js';

export const pidf = (inside: string) =>
  `<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:p="urn:ietf:params:xml:ns:pidf" xmlns:x="urn:example:x"
    xmlns:dm="urn:ietf:params:xml:ns:pidf:data-model" xmlns:r="urn:ietf:params:xml:ns:pidf:rpid"
    entity="pres:bob@example.com">${inside}</presence>`;

export const tuple = (id: string, basic: string, inside = '') =>
  `<tuple id="${id}"><status><basic>${basic}</basic></status>${inside}</tuple>`;

export const read = (text: string, headers?: Record<string, string>) =>
  presencePackage.parse(bodyOf('application/pidf+xml', text, headers));

export const watcherInfo = (version: number, state: string, ...watchers: string[]) =>
  `<watcherinfo xmlns="urn:ietf:params:xml:ns:watcherinfo" version="${version}" state="${state}">
    <watcher-list resource="sip:alice@example.com" package="presence">${watchers.join('')}</watcher-list></watcherinfo>`;

export const watcher = (name: string, status: string, event = 'subscribe', attributes = '') =>
  `<watcher id="${name}1" status="${status}" event="${event}" ${attributes}>sip:${name}@example.com</watcher>`;
