import { setTimeout as pause } from 'node:timers/promises';
import { watchDialogs } from '@sipwatch/dialog-watcher';
import { Endpoint } from '@sipwatch/ua-core';
import { expect } from 'vitest';
import { EXTENSIONS, output } from '../servers/pbx.js';
import { on } from '../support/office.js';

on('asterisk')(
  'two changed passwords of 50 stay under the limit of fail2ban for ten minutes',
  async (office) => {
    const { pbx } = office;
    const failures = async () => {
      const summary = await output('fail2ban-regex', pbx.path('messages'), '/etc/fail2ban/filter.d/asterisk.conf');
      return Number(/^Lines: .* (\d+) matched/m.exec(summary)![1]);
    };
    const endpoint = office.own(await Endpoint.open());
    const users = EXTENSIONS.slice(0, 50);
    const changed = [users[0], users[25]];
    const others = users.filter((user) => !changed.includes(user));
    const lapses: string[] = [];
    const accounts = await Promise.all(
      users.map(async (user) => {
        const ua = await office.agent('udp', user, { endpoint });
        const lamp = watchDialogs(ua, user);
        await lamp.ready({ signal: AbortSignal.timeout(30_000) });
        if (others.includes(user)) {
          ua.on('status', (status) => lapses.push(`${user} is ${status}`));
          lamp.on('status', (status) => lapses.push(`The lamp of ${user} is ${status}`));
        }
        return { user, ua };
      }),
    );
    expect(await failures()).toBe(0);

    await pbx.changePasswords(changed);
    office.wire.note(`The passwords of ${changed} have changed`);
    await pause(600_000);

    const count = await failures();
    office.report(`fail2ban-regex counts ${count} failures, and the other 48 had ${lapses.length} lapses`);
    // A registration lasts ten minutes, so both have had to log in.
    const refused = accounts.filter(({ ua }) => ua.cause?.code === 'AUTH_FAILED');
    expect(refused.map(({ user }) => user)).toEqual(changed);
    expect(count).toBeGreaterThan(0);
    expect(count).toBeLessThan(10);
    expect(lapses).toEqual([]);
    expect((await pbx.bindings()).map(({ user }) => user)).toEqual(expect.arrayContaining(others));
  },
  { isLong: true },
);
