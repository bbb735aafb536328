import { readFileSync, statSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { htr, readStream } from '../../index.ts';
import { filesUnder } from '../support/files.ts';
import { needsCorpus } from '../support/needs.ts';
import { captureOf, collected, query, rowsOf, value } from '../support/rows.ts';
import { addressesIn, traceIn, traceOf } from '../support/traces.ts';

/** A letter is an address, and anything else a line that cannot be read. */
const linesOf = (letters) =>
  [...letters]
    .map((letter) => (/[A-Z]/.test(letter) ? `0xfffff8000000${letter.charCodeAt(0).toString(16)}00\n` : '?\n'))
    .join('');
const letterOf = (address) => String.fromCharCode(Number((address >> 8n) & 0xffn));
const OPTIONS = { format: 'addresses' };

/** Nested loops, choices and gaps, as a program would give them. */
const { program } = fc.letrec((tie) => ({
  program: fc.array(tie('piece'), { minLength: 1, maxLength: 6 }).map((pieces) => pieces.join('')),
  piece: fc.oneof(
    { maxDepth: 3 },
    fc.stringMatching(/^[A-H]{1,5}$/),
    fc.constantFrom('ABC', 'DE', 'A', '/'),
    fc.tuple(tie('program'), fc.integer({ min: 2, max: 5 })).map(([body, trips]) => body.repeat(trips).slice(0, 400)),
  ),
}));
const traces = fc.tuple(
  program.filter((letters) => /[A-Z]/.test(letters)),
  fc.oneof(fc.integer({ min: 1, max: 70 }), fc.constant(2 ** 20)),
);

/** Expands stored rows by other means than the SQL does. Gives each layer as its units' letters, with `/` for a gap. */
function layersOf({ htr_nodes, htr_parts, htr_units }) {
  const key = (row, node = row.node) => `${row.window_id} ${node}`;
  const nodes = new Map(htr_nodes.map((row) => [key(row), { ...row, parts: [] }]));
  for (const row of htr_parts)
    nodes.get(key(row)).parts.push(row.part === null ? letterOf(row.address) : nodes.get(key(row, row.part)));
  const open = (node, layer) => {
    if (typeof node === 'string') return [node];
    const inside = Array(Number(node.trips ?? 1))
      .fill(node.parts.flatMap((part) => open(part, layer)))
      .flat();
    return node.layer > layer ? inside : [inside.join('')];
  };
  const top = Math.max(...htr_nodes.map(({ layer }) => layer));
  const layers = Array.from({ length: top + 1 }, (_, layer) =>
    htr_units.flatMap((unit) => [...(unit.after_gap ? '/' : ''), ...open(nodes.get(key(unit)), layer)]),
  );
  return { layers, contents: [...nodes.values()].map((node) => [node.block, open(node, top)[0]]) };
}

const folded = async (letters, traceWindow) =>
  layersOf(
    rowsOf(await collected(readStream([Buffer.from(linesOf(letters))], { ...OPTIONS, traceWindow }).pipe(htr()))),
  );
const withoutEdges = (letters) => letters.replace(/\/+/g, '/').replace(/^\/|\/$/g, '');

test('every layer expands to the input, no block spans a gap, and equal content is one identity', async () => {
  const property = fc.asyncProperty(traces, async ([letters, window]) => {
    const { layers, contents } = await folded(letters, window);
    for (const units of layers) expect(units.join('')).toBe(withoutEdges(letters));
    const distinct = (pick) => new Set(contents.map(pick)).size;
    expect([distinct(([id]) => id), distinct(([, content]) => content)]).toEqual(Array(2).fill(distinct(String)));
  });
  await fc.assert(property, { numRuns: 300 });
});

test('SQL gives the same instructions, ranges and layers', async () => {
  const property = fc.asyncProperty(traces, fc.nat(40), fc.nat(40), async ([letters, traceWindow], from, count) => {
    const batches = await collected(
      readStream([Buffer.from(linesOf(letters))], { ...OPTIONS, traceWindow }).pipe(htr()),
    );
    const layers = layersOf(rowsOf(batches)).layers.map((units) => units.filter((unit) => unit !== '/'));
    const last = layers.length - 1;
    const [found] = await query(
      await captureOf(batches),
      `select
      (select list(address order by position) from instructions) every,
      (select list(address order by position) from instructions_between(${from}, ${from + count})) few,
      (select list([units::int, distinct_units::int] order by layer) from htr_layers) layers,
      (select list(instructions::int order by position) from htr_layer(${last})) top`,
    );
    expect({ ...found, every: found.every.map(letterOf), few: (found.few ?? []).map(letterOf) }).toEqual({
      every: layers[0],
      few: layers[0].slice(from, from + count),
      layers: layers.map((units) => [units.length, new Set(units).size]),
      top: layers[last].map(({ length }) => length),
    });
  });
  await fc.assert(property, { numRuns: 12 });
});

test.each([
  ['XABCABCABCY', [['A', 3, 1, 3]]],
  ['XAAAAY', [['A', 1, 1, 4]]],
  [
    'XABBBCABBBCABBBCY',
    [
      ['A', 5, 1, 3],
      ['B', 1, 3, 9],
    ],
  ],
  ['XABABYABABABZ', [['A', 2, 2, 5]]],
  ['ABAB/AB', [['A', 2, 1, 2]]],
])('%s has its loops, with their trips', async (letters, loops) => {
  const rows = await query(
    await traceOf(linesOf(letters), OPTIONS),
    'select address, instructions, executions, trips from hot_loops',
  );
  expect(rows.map(({ address, ...counts }) => [letterOf(address), ...Object.values(counts).map(Number)])).toEqual(
    loops,
  );
});

test('an endless loop is the same block wherever its windows begin', async () => {
  const capture = await traceOf(linesOf('BCA'.repeat(1000)), { ...OPTIONS, traceWindow: 100 });
  expect(await query(capture, 'select instructions, executions from hot_loops')).toEqual([
    { instructions: 3n, executions: 30n },
  ]);
});

test('steps that are stored as they are still count as instructions', async () => {
  expect(await addressesIn(await captureOf(readStream([Buffer.from('0x10\n0x20\n')])))).toEqual([0x10, 0x20]);
});

describe("QEMU's log of ls", () => {
  const corpus = needsCorpus();

  test('shrinks a hundredfold, into less than 200 KB, and loses nothing', async () => {
    const path = corpus('traces/qemu/ls.singlestep.log.gz');
    const capture = await traceIn(path);
    const layers = await query(capture, 'select units, distinct_units from htr_layers');
    expect(layers[0]).toEqual({ units: 542_950n, distinct_units: 19_225n });
    expect(layers.at(-1).units).toBeLessThanOrEqual(5400);
    expect(filesUnder(capture).reduce((sum, file) => sum + statSync(file).size, 0)).toBeLessThan(200_000);
    const logged = [
      ...gunzipSync(readFileSync(path))
        .toString()
        .matchAll(/\[\w+\/0*(\w+)/g),
    ].map(([, hex]) => hex);
    const stored = await value(
      capture,
      "select string_agg(lower(hex(address)), ',' order by position) from instructions",
    );
    expect(stored === logged.join()).toBe(true);
  });
});
