import { rmSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { sqlString } from '../schemas/quoting.ts';
import { type Cost, HVSCOPE, inCapture, measure, script, seededRandom, show, typical } from './measure.ts';

const SAMPLES = 20_000_000;
const PAGES = 2 ** 20;
const ROUNDS = 3;

/** Raw EPT samples into a capture with temperatures, beside DuckDB alone doing the same from CSV. */
export async function benchIngest(folder: string): Promise<void> {
  const [raw, capture] = [join(folder, 'samples.raw'), join(folder, 'capture')];
  const ingest = (): Cost => {
    rmSync(capture, { recursive: true, force: true });
    return measure(HVSCOPE, 'ingest', raw, '-o', capture);
  };
  await writeFile(raw, samples(SAMPLES));
  ingest();
  await inCapture(
    capture,
    `COPY (SELECT ts, page, access FROM page_samples) TO ${sqlString(join(folder, 'samples.csv'))}`,
  );

  const peer = (scope: string): Cost => measure(script('ingest-peer.js'), folder, scope);
  const rounds = Array.from({ length: ROUNDS }, () => [ingest(), peer('windows'), peer('final')]);
  const [ours, windows, final] = [0, 1, 2].map((column) => typical(rounds.map((round) => round[column])));
  const pages = await checkAgreement(capture, folder);
  await writeFile(raw, samples(10 * SAMPLES));
  const tenfold = ingest();

  const figures = ({ seconds, megabytes }: Cost): string => `${seconds.toFixed(1)} s, ${megabytes.toFixed(0)} MB`;
  const versus = (cost: Cost): string => `${figures(cost)}, ${(cost.seconds / ours.seconds).toFixed(2)} times our time`;
  show(`hvscope, ${SAMPLES / 1e6} million samples of ${pages} pages`, figures(ours));
  show('DuckDB, the same temperatures', versus(windows));
  show('DuckDB, only the last temperature of each page', versus(final));
  show(
    'hvscope, ten times the samples',
    `${figures(tenfold)}, ${(tenfold.megabytes / ours.megabytes).toFixed(2)} times the memory`,
  );
}

/** Made-up samples, the same in every run: half are spread evenly, and half crowd into a few hot pages. */
function* samples(count: number): Generator<Uint32Array> {
  const random = seededRandom();
  for (let done = 0; done < count; done += 1e6) {
    yield new Uint32Array(1e6).map((_, i) => {
      const rank = Math.floor(i % 2 ? random() * PAGES : PAGES ** random());
      const frame = Math.imul(rank, 0x9e37_79b1) & (PAGES - 1);
      return frame + 2 ** 29 * (random() < 0.7 ? 2 : 4);
    });
  }
}

/** Throws unless both sides computed the same, and returns the number of pages. */
async function checkAgreement(capture: string, folder: string): Promise<unknown> {
  const peers = (name: string): string => sqlString(join(folder, `${name}.parquet`));
  const differing = (ours: string, theirs: string, key: string): string => `(SELECT count(*)
    FROM ${ours} a FULL JOIN ${peers(theirs)} b USING (${key}) WHERE (abs(a.temperature - b.temperature) < 1e-6) IS NOT TRUE)`;
  const [{ wrong, pages }] = await inCapture(
    capture,
    `SELECT ${differing('page_temperature', 'pages', 'window_end, page')} + ${differing('hot_pages', 'final', 'page')} AS wrong,
      (SELECT count(*) FROM ${peers('final')}) AS pages`,
  );
  if (wrong !== 0n) throw new Error(`${wrong} temperatures differ from DuckDB's`);
  return pages;
}
