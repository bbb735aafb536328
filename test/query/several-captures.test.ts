import { readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { batchesOf, syscalls } from '../../index.ts';
import { HVSCOPE, hvscope, hvscopeOk, succeed } from '../support/cli.ts';
import { open, site, TCP_SOURCE, until } from '../support/daemon.ts';
import { EXAMPLE_LACKEY, EXAMPLE_STRACE, jsonLines, ROOT, scratch } from '../support/files.ts';
import { needs } from '../support/needs.ts';
import { captureOf, eptRaw, query } from '../support/rows.ts';

test('a row that several captures have is there once', async () => {
  const keys = fc.uniqueArray(
    fc.tuple(
      fc.constantFrom('a', 'b'),
      fc.nat(12).map((n) => n * 30_000),
    ),
    { selector: String },
  );
  const property = fc.asyncProperty(fc.array(keys, { minLength: 2, maxLength: 4 }), async (parts) => {
    const paths = [];
    for (const part of parts)
      paths.push(
        await captureOf(
          batchesOf(
            syscalls,
            part.map(([source, seq]) => ({ source, seq: BigInt(seq) })),
          ),
        ),
      );
    const rows = await query(paths, 'select source, seq from syscalls');
    expect(rows.map(({ source, seq }) => `${source},${seq}`).sort()).toEqual(
      [...new Set(parts.flat().map(String))].sort(),
    );
  });
  await fc.assert(property, { numRuns: 12 });
});

test('a call that has returned outranks the same one pending', async () => {
  const lab = site({ sources: { in: TCP_SOURCE } });
  (await open(await (await lab.start()).port('in'))).write('7 read(0,  <unfinished ...>\n');
  await until(lab.count);
  const [{ source, seq }] = await lab.query('from syscalls');
  const ended = await captureOf(batchesOf(syscalls, [{ source, seq, ret: 5n }]));
  expect(await query([lab.capture, ended], 'select ret from syscalls')).toEqual([{ ret: 5n }]);
});

/** Two hosts, whose rows are spread over two captures with an overlap, as a rebalance leaves them. */
async function fleet() {
  const file = scratch();
  const raw = file('guest.raw', eptRaw(Array.from({ length: 3000 }, (_, i) => [(i * i) % 997, 1 + (i % 7)])));
  const lines = [];
  for (const [host, ...args] of [
    ['north', EXAMPLE_STRACE, EXAMPLE_LACKEY, '--half-life', '10us', '--write-weight', '3'],
    ['south', EXAMPLE_STRACE, raw],
  ]) {
    await succeed([...HVSCOPE, 'ingest', ...args, '-o', file(host)], { env: { HVSCOPE_HOST: host } });
    await hvscopeOk('export', file(host), '--to', file('all.jsonl'));
    lines.push(...readFileSync(file('all.jsonl'), 'utf8').split(/^/m));
  }
  const captures = [file('one'), file('two [2]')];
  for (const [index, capture] of captures.entries()) {
    const share = lines.filter((_, i) => i % 3 !== index).join('');
    await succeed([...HVSCOPE, 'ingest', '-', '-o', capture], { input: share });
  }
  return { file, captures };
}

test('sql takes several captures, and tells the hosts apart', async () => {
  const { file, captures } = await fleet();
  const hosts = await hvscopeOk(
    'sql',
    ...captures,
    'select host, syscalls, gaps from hosts where syscalls > 0',
    '--format',
    'jsonl',
  );
  const [{ n }] = await query(file('north'), 'select count(*)::varchar n from syscalls');
  expect(jsonLines(hosts.stdout)).toEqual(['north', 'south'].map((host) => ({ host, syscalls: n, gaps: '0' })));
  const piped = await succeed([...HVSCOPE, 'sql', ...captures, '--format', 'csv'], {
    input: 'select count(*) n from hosts where syscalls > 0',
  });
  expect(piped.stdout).toBe('n\n2\n');
  renameSync(captures[0], file('moved'));
  expect((await hvscope('sql', captures[1], captures[0])).stderr).toContain('one does not exist');
});

describe('Spark', () => {
  needs('pyspark');

  test('gives the rows that hvscope gives', async () => {
    const { file, captures } = await fleet();
    const settings =
      '--master local[2] --conf spark.ui.enabled=false --conf spark.sql.shuffle.partitions=2 --driver-java-options -XX:TieredStopAtLevel=1';
    const env = { ...process.env, SPARK_LOCAL_IP: '127.0.0.1', PYSPARK_SUBMIT_ARGS: `${settings} pyspark-shell` };
    await succeed(['python3', join(ROOT, 'notebooks/fleet.py'), ...captures, '--output', file('out')], {
      env,
      cwd: file(),
    });
    for (const [view, columns] of [
      ['host_syscalls', '*'],
      [
        'host_hot_pages',
        'host, source, pid::int pid, space::int space, page::ubigint page, address::ubigint address, samples, temperature',
      ],
    ]) {
      const ours = await query(captures, `select ${columns} from ${view} order by all`);
      const theirs = await query(captures, `select ${columns} from '${file('out')}/${view}/*.parquet' order by all`);
      expect(ours.length).toBeGreaterThan(20);
      expect(theirs).toEqual(
        ours.map((row) => ('temperature' in row ? { ...row, temperature: expect.closeTo(row.temperature, 6) } : row)),
      );
    }
  }, 240_000);
});
