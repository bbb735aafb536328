import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { run, start } from '../support/cli.ts';
import { freePort, site, until } from '../support/daemon.ts';
import { ROOT, scratch } from '../support/files.ts';
import { needs } from '../support/needs.ts';
import { addressesIn, disassemble, LLDB, realRun, traceIn, treeIn } from '../support/traces.ts';

needs('gcc', 'qemu', 'lldb');

async function lldb(program, ...commands) {
  const all = [`command script import ${ROOT}lldb/hvscope_trace.py`, ...commands];
  const { stdout, stderr } = await run([LLDB, '-b', ...all.flatMap((command) => ['-o', command]), program]);
  return stdout + stderr;
}

test('hvscope-trace streams a whole run and its watchpoint hits to the daemon', async () => {
  const { program, log, ran } = realRun();
  const lab = site({ sources: { in: { type: 'auto', listen: 'tcp://:0' } } });
  const port = await (await lab.start()).port('in');
  const printed = await lldb(
    program,
    'process launch -s',
    'watchpoint set expression -w write -s 8 -- &counter',
    `hvscope-trace tcp://127.0.0.1:${port}`,
  );
  expect(printed).toContain(`Sent ${ran.length} instructions`);
  await expect.poll(() => addressesIn(lab.capture)).toEqual(ran);
  expect(await treeIn(lab.capture)).toEqual(await treeIn(await traceIn(log, { image: program })));

  const code = disassemble(program);
  const stores = ran.filter((address) => /^mov +QWORD PTR \[rip.*<counter>/.test(code.get(address).assembly));
  expect(stores.length).toBe(21);
  expect(await lab.query('select ip::int ip, access from page_samples order by seq')).toEqual(
    stores.map((ip) => ({ ip, access: 2 })),
  );
  expect(await lab.query('from losses')).toEqual([]);
});

test('it ends at a count or a breakpoint, and works through a remote stub', async () => {
  const { program, ran } = realRun();
  const file = scratch();
  start(['qemu-x86_64', '-g', file('stub'), program]);
  await until(() => readFileSync('/proc/net/unix', 'latin1').includes(file('stub')));
  const [first, second] = [file('a b'), file('c')];
  await lldb(
    program,
    `process connect unix-connect://${file('stub')}`,
    'breakpoint set -n recurse -K false',
    `hvscope-trace --count 10 '${first}'`,
    `hvscope-trace ${second}`,
  );
  const code = disassemble(program);
  expect(await addressesIn(await traceIn(first))).toEqual(ran.slice(0, 10));
  expect(await addressesIn(await traceIn(second))).toEqual(
    ran.slice(
      10,
      ran.findIndex((address) => code.get(address).symbol === 'recurse'),
    ),
  );
});

test('it says what is wrong', async () => {
  const { program } = realRun();
  expect(await lldb(program, `hvscope-trace ${scratch()('out')}`)).toContain('there is no stopped thread');
  expect(await lldb(program, 'process launch -s', `hvscope-trace tcp://127.0.0.1:${await freePort()}`)).toContain(
    'Connection refused',
  );
});
