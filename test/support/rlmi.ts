export type Part = { type: string; body: string };
export type Instance = { id?: string; state?: string; reason?: string; part?: Part };

let count = 0;

/** A list notification (RFC 4662) with these resources' instances, by URI. */
export function rlmi(
  version: number,
  fullState: boolean,
  resources: Record<string, Instance[]>,
  { start = true } = {},
): Part {
  const boundary = `boundary${String(++count).padStart(9, '0')}`;
  const parts: string[] = [];
  const add = (id: string, { type, body }: Part) =>
    `--${boundary}\r\nContent-ID: <${id}>\r\nContent-Type: ${type}\r\n\r\n${body}\r\n`;
  const instance = ({ id = 'i', state = 'active', reason, part }: Instance) => {
    if (part) parts.push(add(`c${parts.length + 1}`, part));
    return `<instance id="${id}" state="${state}"${reason ? ` reason="${reason}"` : ''}${part ? ` cid="c${parts.length}"` : ''}/>`;
  };
  const listed = Object.entries(resources).map(
    ([uri, instances]) => `<resource uri="${uri}">${instances.map(instance).join('')}</resource>`,
  );
  const xml = `<list xmlns="urn:ietf:params:xml:ns:rlmi" uri="sip:list@x" version="${version}" fullState="${fullState}">${listed.join('')}</list>`;
  const root = add('root', { type: 'application/rlmi+xml', body: xml });
  return {
    type: `multipart/related;type="application/rlmi+xml"${start ? ';start="<root>"' : ''};boundary=${boundary}`,
    body: `${start ? parts.join('') + root : root + parts.join('')}--${boundary}--\r\n`,
  };
}
