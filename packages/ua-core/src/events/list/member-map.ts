import { userKey } from '../../wire/uri.js';

/** The member under exactly this URI, for the list's own bookkeeping. */
export function exactMember<Member>(members: Map<string, Member>, uri: string): Member | undefined {
  return Map.prototype.get.call(members, uri) as Member | undefined;
}

/**
 * A plain Map by URI, whose `get` and `has` also take a target as it was typed. It is no subclass, so that it prints
 * and compares as any Map does.
 */
export function memberMap<Member>(readTarget: (typed: string) => string): Map<string, Member> {
  const members = new Map<string, Member>();

  function findTyped(typed: string): Member | undefined {
    let uri: string;
    try {
      uri = readTarget(String(typed));
    } catch {
      // What is no address is no member.
      return undefined;
    }
    const member = exactMember(members, uri);
    if (member) return member;
    // A server may write a member with a port, parameters or another scheme. Few are worth parsing to find out.
    const key = userKey(uri);
    const user = key.slice(0, key.indexOf('@') + 1);
    for (const [other, candidate] of members) if (other.includes(user) && userKey(other) === key) return candidate;
    return undefined;
  }

  const get = (target: string): Member | undefined => exactMember(members, target) ?? findTyped(target);
  const has = (target: string): boolean => get(target) !== undefined;
  return Object.defineProperties(members, { get: { value: get }, has: { value: has } });
}
