import { expect } from 'vitest';
import { Baresip } from '../../interop/support/baresip.js';
import { PUSHED, WATCHER } from '../servers/pbx.js';
import { PROMPT_SECONDS } from '../support/board.js';
import { sipwatch } from '../support/cli.js';
import { eventually } from '../support/eventually.js';
import { on, scenario, SERVER } from '../support/office.js';

for (const transport of ['udp', 'ws'] as const) {
  scenario(`doctor over ${transport} finds no fault, and leaves nothing behind`, async (office) => {
    const { pbx } = office;
    const { code, records } = await sipwatch(office, ['doctor', '2000'], PUSHED, transport);
    const checks = records.filter(({ type }) => type === 'check');
    const results = Object.fromEntries(checks.map(({ check, result }) => [check, result]));
    const lacks = checks.filter(({ result }) => !['ok', 'skip'].includes(result));
    office.report(lacks.map(({ check, result }) => `${check} ${result}`).join(', '));

    // Each of these works with this server, if need be after sipwatch has fallen back.
    const works = expect.stringMatching(/^(ok|note)$/);
    expect(results).toMatchObject({ registration: 'ok', dialog: works, presence: works, 'message-summary': works });
    expect(lacks.filter(({ observed, advice }) => /firewall|password/i.test(`${observed} ${advice}`))).toEqual([]);
    // None of the three grants a rate, and Asterisk accepts a filter that it ignores.
    expect(results.rate).not.toBe('ok');
    if (SERVER === 'asterisk') expect(results['call-filter']).not.toBe('ok');
    expect(code).toBe(0);
    const isClean = async () => !(await pbx.isRegistered(PUSHED)) && (await pbx.watched()).size === 0;
    await eventually('its binding and subscriptions to go', PROMPT_SECONDS, isClean);
  });
}

const readOnly: [string[], number][] = [
  [['lamps', '2000', '--once'], 0],
  [['dialog', '2000', '--once'], 0],
  [['presence', '2000', '--once'], 0],
  [['mwi', '--once'], 0],
  // Asterisk has no reg package.
  [['reg', '--once'], 1],
  [['doctor', '2000'], 0],
];

for (const [args, expectedCode] of readOnly) {
  on('asterisk')(`a desk phone stays callable through "sipwatch ${args.join(' ')}"`, async (office) => {
    const { pbx } = office;
    await using desk = await Baresip.start({ port: pbx.ports.sip }, WATCHER);
    const bindings = async () => (await pbx.bindings()).filter(({ user }) => user === WATCHER);
    const before = await bindings();
    expect(before).toHaveLength(1);

    let isOver = false;
    const running = sipwatch(office, args, WATCHER).finally(() => (isOver = true));
    await eventually('the command to end', 300, async () => {
      const wasOver = isOver;
      expect(await bindings()).toEqual(before);
      return wasOver;
    });
    expect((await running).code).toBe(expectedCode);
    await (await office.phones.dial('2001', WATCHER)).answered();
    await desk.next('CALL_ESTABLISHED');
  });
}
