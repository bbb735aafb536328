import { expect, test } from 'vitest';
import { parse } from '../support/rows.ts';

const good = '{"table":"syscalls","source":"a","seq":"0"}\n';

test('keys may come in any order, and a bare 64-bit number stays exact', async () => {
  const rows = await parse(
    '{ "ip": 18446744073709551615, "seq": 9007199254740993, "source": "a", "table": "syscalls" }\n',
  );
  expect(rows.syscalls).toMatchObject([{ ip: 2n ** 64n - 1n, seq: 2n ** 53n + 1n, source: 'a', name: null }]);
});

test.each([
  ['"seq":"1","ip":"0x10000000000000000"', '"ip" must be an address'],
  ['"seq":"9223372036854775808"', '"seq" must be a signed 64-bit integer'],
  ['"seq":"1","pid":-1', '"pid" must be an integer from 0'],
  ['"seq":"1","name":5', '"name" must be a string'],
  ['"name":"read"', '"seq" must be'],
  ['"seq":"1","args":{"a":1}', 'not a flat JSON object'],
])('a line with %s is counted as lost, and adds no row', async (members, problem) => {
  const rows = await parse(`{"table":"syscalls","source":"a",${members}}\n${good}`);
  expect(rows.syscalls).toMatchObject([{ seq: 0n, ip: null, name: null }]);
  expect(rows.losses).toMatchObject([{ line: 1n, count: 1n, detail: expect.stringContaining(problem) }]);
});

test('a column that we do not have is reported once, and its rows are kept', async () => {
  const rows = await parse(good.replace('}', ',"colour":"red"}').repeat(3));
  expect(rows.syscalls).toHaveLength(3);
  expect(rows.losses).toMatchObject([{ detail: expect.stringContaining('syscalls.colour') }]);
});
