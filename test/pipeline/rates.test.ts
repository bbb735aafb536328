import fc from 'fast-check';
import { expect, test } from 'vitest';
import { seededRandom } from '../../bench/measure.ts';
import { demoHeat, logNormalShares, sampleRates, shareOfHottest } from '../../bench/sampler-model.ts';
import { accessRates, readStream } from '../../index.ts';
import { cutsOf } from '../support/arbitraries.ts';
import { captureOf, collected, eptRaw, query, rowsOf } from '../support/rows.ts';

const REGIONS = 512;
const estimated = (chunks, options) => readStream(chunks, { format: 'ept-raw', ...options }).pipe(accessRates());

/** The true share of the best fifth of the pages, and of the fifths that the estimate and the demo choose. */
async function scores(...spreads) {
  const random = seededRandom();
  const phases = spreads.map(([ofRegions, ofPages]) => logNormalShares(random, REGIONS, ofRegions, ofPages));
  const samples = sampleRates(phases, 16, random);
  const truth = phases.at(-1);
  const heat = new Float64Array(truth.length);
  const ranges = await query(
    await captureOf(estimated([Buffer.from(samples.buffer)])),
    'select first_page::int f, pages::int n, rate from page_rates',
  );
  for (const { f, n, rate } of ranges) heat.fill(rate, f, f + n);
  expect(ranges.reduce((sum, { n }) => sum + n, 0)).toBe(truth.length);
  const share = (ranking) => shareOfHottest(ranking, truth, Math.round(truth.length / 5));
  return {
    best: share(truth),
    ours: share(heat),
    demo: Math.max(...[1, 10, 1000].map((halfLife) => share(demoHeat(samples, truth.length, halfLife)))),
  };
}

test.each([
  ['clusters in regions', [[1.7, 0.6]]],
  [
    'moves half way',
    [
      [1.7, 0.6],
      [1.7, 0.6],
    ],
  ],
])('where simulated heat %s, the estimate gets 94%% of the best placement', async (_, spreads) => {
  const { best, ours } = await scores(...spreads);
  expect(ours / best).toBeGreaterThan(0.94);
});

test('where it is scattered, the estimate is level with the demo', async () => {
  const { ours, demo } = await scores([0, 1.72]);
  expect(ours).toBeGreaterThan(demo - 0.005);
});

test('regions that are all seen in every sweep get rates in their true proportion', async () => {
  const shares = Float64Array.from({ length: 64 * 512 }, (_, page) => (page < 32 * 512 ? 4 : 1) / (160 * 512));
  const { region_rates } = rowsOf(await collected(estimated([Buffer.from(sampleRates([shares], 10).buffer)])));
  const mean = (isHot) =>
    region_rates.slice(-64).reduce((sum, { region, rate }) => sum + (region < 32n === isHot ? rate : 0), 0);
  expect(mean(true) / mean(false)).toBeCloseTo(4, 0);
});

test('any stream gives finite rates, the same wherever it is cut', async () => {
  const stream = fc
    .array(fc.nat(6), { minLength: 2, maxLength: 400, size: 'max' })
    .map((regions) => eptRaw(regions.map((region, i) => [512 * region + i, 2])));
  const rates = async (chunks) =>
    rowsOf(await collected(estimated(chunks, { rate: 20 }))).region_rates.map(({ source, ...row }) => row);
  const property = fc.asyncProperty(
    stream.chain((bytes) => fc.tuple(fc.constant(bytes), cutsOf(bytes))),
    async ([bytes, chunks]) => {
      const whole = await rates([bytes]);
      expect(whole.length).toBeGreaterThan(0);
      expect(whole.filter(({ rate }) => !(rate > 0 && rate < Number.POSITIVE_INFINITY))).toEqual([]);
      expect(await rates(chunks)).toEqual(whole);
    },
  );
  await fc.assert(property, { numRuns: 100 });
});
