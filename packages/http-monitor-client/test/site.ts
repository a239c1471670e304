import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { onTestFinished } from 'vitest';

export interface Page {
  status?: number;
  headers?: Record<string, string | string[]>;
  body?: string | Buffer;
}

type Handler = (request: IncomingMessage, response: ServerResponse) => void;

/** A web server on loopback that honours If-None-Match, and logs its requests. It closes with the test. */
export async function site(pages: Record<string, Page | Handler> = {}) {
  const log: { line: string; headers: IncomingHttpHeaders; status: number }[] = [];
  const server = createServer((request, response) => {
    const page = pages[request.url!] ?? { status: 404 };
    if (typeof page === 'function') {
      page(request, response);
    } else {
      const isKnown = page.headers?.ETag !== undefined && page.headers.ETag === request.headers['if-none-match'];
      response.writeHead(isKnown ? 304 : (page.status ?? 200), page.headers).end(isKnown ? undefined : page.body);
    }
    log.push({ line: `${request.method} ${request.url}`, headers: request.headers, status: response.statusCode });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  const { port } = server.address() as AddressInfo;
  const origin = `http://127.0.0.1:${port}`;
  return { pages, log, port, origin, url: (path: string) => origin + path, lines: () => log.map(({ line }) => line) };
}

/** A page whose monitor is `sip:NAME@example.com`, and whose body is its version. */
export function monitored(name: string, version: string, group?: string): Page {
  const links = [`<sip:${name}@example.com>; rel=monitor`];
  if (group) links.push(`<sip:${group}@example.com>; rel="monitor-group"`);
  return { headers: { Link: links, ETag: `"${version}"` }, body: version };
}

/** The body of a NOTIFY. */
export function head(status: number, ...lines: string[]) {
  return [`HTTP/1.1 ${status} Whatever`, ...lines, '', ''].join('\r\n');
}

/** The names of the events that say what happened to a resource, in order. */
export function story(watch: { on(event: never, listener: () => void): unknown }) {
  const told: string[] = [];
  for (const event of ['changed', 'moved', 'deleted']) watch.on(event as never, () => void told.push(event));
  return told;
}
