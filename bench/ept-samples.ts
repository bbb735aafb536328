import { seededRandom } from './measure.ts';

const PAGES = 2 ** 20;

/** Made-up samples, the same in every run: half are spread evenly, and half crowd into a few hot pages. */
export function* eptSamples(count: number): Generator<Uint32Array> {
  const random = seededRandom();
  for (let done = 0; done < count; done += 1e6) {
    yield new Uint32Array(1e6).map((_, i) => {
      const rank = Math.floor(i % 2 ? random() * PAGES : PAGES ** random());
      const frame = Math.imul(rank, 0x9e37_79b1) & (PAGES - 1);
      return frame + 2 ** 29 * (random() < 0.7 ? 2 : 4);
    });
  }
}
