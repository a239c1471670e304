// Passes a request on to the backend that runs its account.
import { request as sendRequest } from 'node:http';
import { connect } from 'node:net';
import { pipeline } from 'node:stream';

/** Marks a request that has been passed on, so that it is not passed on again. */
export const RELAYED = 'x-softphone-relayed';

const headersFor = (request, token) => ({ ...request.headers, authorization: `Bearer ${token}`, [RELAYED]: '1' });

/** Resolves once the response has begun. */
export function relay(request, response, { url, token }) {
  return new Promise((resolve, reject) => {
    const options = { path: request.url, method: request.method, headers: headersFor(request, token), agent: false };
    const onward = sendRequest(url, options, (answer) => {
      response.writeHead(answer.statusCode, answer.headers);
      pipeline(answer, response, () => {});
      resolve();
    });
    onward.on('error', ({ code }) => {
      const message = `The backend of this account does not answer (${code}). Try again.`;
      reject(Object.assign(new Error(message), { httpStatus: 503 }));
    });
    request.pipe(onward);
    response.on('close', () => onward.destroy());
  });
}

export function relayUpgrade(request, socket, head, { url, token }) {
  const { hostname, port } = new URL(url);
  const onward = connect(Number(port), hostname);
  const lines = Object.entries(headersFor(request, token)).map(([name, value]) => `${name}: ${value}\r\n`);
  onward.write(`GET ${request.url} HTTP/1.1\r\n${lines.join('')}\r\n`);
  onward.write(head);
  pipeline(socket, onward, socket, () => {});
}
