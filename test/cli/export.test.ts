import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { TABLES } from '../../index.ts';
import { hvscope, hvscopeOk, succeed } from '../support/cli.ts';
import { EXAMPLE_LACKEY, EXAMPLE_STRACE, jsonLines, ROOT, scratch } from '../support/files.ts';
import { needs } from '../support/needs.ts';
import { query, value } from '../support/rows.ts';

async function example() {
  const file = scratch();
  await hvscopeOk('ingest', EXAMPLE_LACKEY, EXAMPLE_STRACE, '-o', file('capture'), '--half-life', '10us');
  return file;
}

describe('Python', () => {
  needs('pyarrow and duckdb for Python');

  test('opens all that we write, with addresses above 2^63 intact', async () => {
    const file = scratch();
    const trace = file('trace', 'I  ffffffffff600001,1\n L 8000000000000003,1\n L 8000000000000005,1\n');
    await hvscopeOk('ingest', trace, '-o', file('capture'));
    for (const extension of ['parquet', 'arrow', 'arrows', 'csv', 'jsonl']) {
      await hvscopeOk('export', file('capture'), '--table', 'page_samples', '--to', file(`out.${extension}`));
    }
    await hvscopeOk('export', file('capture'), '--to', file('out.duckdb'));

    const { stdout } = await succeed(['python3', join(ROOT, 'test/cli/read-with-python.py'), file()]);
    const { found, hot, temperatures } = JSON.parse(stdout);
    expect(Object.values(found)).toEqual(
      Array(9).fill(['0xffffffffff600001', '0x8000000000000003', '0x8000000000000005']),
    );
    expect(hot).toEqual(['0x8000000000000000', '0xffffffffff600000']);
    expect(temperatures).toEqual([expect.closeTo(0.5 ** 0.1, 12), expect.closeTo(2 * 0.5 ** 0.1, 12)]);
  });
});

test('a capture comes back whole from JSON lines, and once however often it is ingested', async () => {
  const file = await example();
  await hvscopeOk('export', file('capture'), '--to', file('all.jsonl.gz'));
  await hvscopeOk('ingest', file('all.jsonl.gz'), '-o', file('copy'));
  expect((await hvscopeOk('ingest', file('all.jsonl.gz'), '-o', file('copy'))).stderr).toContain('had already');
  for (const { name } of TABLES) {
    const digest = `select count(*), bit_xor(hash(t)) from ${name} t where source like 'word-count%'`;
    expect(await query(file('copy'), digest)).toEqual(await query(file('capture'), digest));
  }
});

test('a .duckdb file answers without its capture, and is not replaced unasked', async () => {
  const file = await example();
  await hvscopeOk('export', file('capture'), '--to', file('out.duckdb'));
  expect((await hvscope('export', file('capture'), '--to', file('out.duckdb'))).stderr).toContain('--force');
  const hottest = 'select page, samples from hot_pages limit 3';
  const wanted = await query(file('capture'), hottest);
  rmSync(file('capture'), { recursive: true });
  const { DuckDBInstance } = await import('@duckdb/node-api');
  const database = await DuckDBInstance.create(file('out.duckdb'));
  expect((await (await database.connect()).runAndReadAll(hottest)).getRowObjectsJS()).toEqual(wanted);
  database.closeSync();
});

test('--where keeps the tables that it fits, with their sources', async () => {
  const file = await example();
  const { stdout } = await hvscopeOk('export', file('capture'), '--to', '-', '--where', 'error is not null');
  const events = jsonLines(stdout).filter(({ table }) => table !== 'sources' && table !== 'temperature_settings');
  expect(events.map(({ error }) => error)).toEqual(
    await value(file('capture'), 'select list(error) from syscalls where error is not null'),
  );
  expect(events.map(({ error }) => error)).toContain('ENOENT');
});

test('a folder gets a file for each table with rows, and a view can be named', async () => {
  const file = await example();
  await hvscopeOk('export', file('capture'), '--to', `${file('out')}/`);
  expect(readdirSync(file('out'))).toEqual(expect.arrayContaining(['syscalls.parquet', 'working_set.parquet']));
  await hvscopeOk('export', file('capture'), '--to', file('hot.csv'), '--table', 'hot_pages');
  expect(readFileSync(file('hot.csv'), 'utf8')).toMatch(
    /^source,pid,space,page,address,temperature,samples\nword-count/,
  );
});

test('a condition that fails partway fails the export, and the old file stays', async () => {
  const file = scratch();
  await hvscopeOk('ingest', file('raw', Buffer.alloc(4_000_000, 0x40)), '--format', 'ept-raw', '-o', file('capture'));
  const where = "(case when seq < 900000 then '1' else source end)::int = 1";
  const result = await hvscope(
    'export',
    file('capture'),
    '--table',
    'page_samples',
    '--where',
    where,
    '--to',
    file('out.csv', 'old'),
  );
  expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining('Could not convert') });
  expect(readFileSync(file('out.csv'), 'utf8')).toBe('old');
});

test.each([
  [['--to', 'out.xlsx'], 'End it in one of'],
  [['--to', 'out.csv'], 'csv holds one table'],
  [['--to', 'ftp://127.0.0.1:1'], 'there is no output "ftp:"'],
  [['--to', '-', '--table', 'calls'], 'there is no table "calls"'],
  [['--to', '-', '--table', 'syscalls', '--where', 'colour = 1'], 'syscalls has ts, source'],
  [['--to', '-', '--where', 'true); select (1'], 'the condition does not fit'],
])('%s is wrong usage', async (flags, message) => {
  const result = await hvscope('export', (await example())('capture'), ...flags);
  expect(result).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(message) });
});
