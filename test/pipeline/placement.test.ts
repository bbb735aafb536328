import fc from 'fast-check';
import { expect, test } from 'vitest';
import { planMoves } from '../../pipeline/placement.ts';

const [FAST, SLOW, ABSENT] = [0, 1, -2];

function plan(pages, quota, hysteresis) {
  const ranges = pages
    .flatMap(([, heat], first) => (heat === null ? [] : { first, pages: 1, heat }))
    .sort((a, b) => b.heat - a.heat);
  return [
    ...planMoves(
      ranges,
      Int16Array.from(pages, ([node]) => node),
      { fastNode: FAST, slowNode: SLOW, quota, hysteresis },
    ),
  ];
}

test('moves never add to an excess, move a page once, and leave no page outside that is hotter by the margin', () => {
  const page = fc.tuple(fc.constantFrom(FAST, SLOW, ABSENT), fc.option(fc.nat(20)));
  const property = fc.property(
    fc.array(page, { size: 'max', maxLength: 40 }),
    fc.nat(20),
    fc.constantFrom(0, 0.5),
    (pages, quota, hysteresis) => {
      const moves = plan(pages, quota, hysteresis);
      const heats = (wanted) => pages.flatMap(([node, heat]) => (node === wanted ? (heat ?? 0) : []));
      for (const { page: index, to } of moves) {
        expect(pages[index][0]).toBe(to === FAST ? SLOW : FAST);
        pages[index] = [to, pages[index][1]];
        if (to === FAST) expect(heats(FAST).length).toBeLessThanOrEqual(quota);
      }
      expect(new Set(moves.map((move) => move.page)).size).toBe(moves.length);
      expect(heats(FAST).length).toBeLessThanOrEqual(quota);
      const bar = heats(FAST).length < quota ? 0 : Math.min(...heats(FAST)) * (1 + hysteresis);
      expect(heats(SLOW).filter((heat) => heat > bar)).toEqual([]);
      expect(plan(pages, quota, hysteresis)).toEqual([]);
    },
  );
  fc.assert(property, { numRuns: 500 });
});

test('a page that is only a little hotter takes no place', () => {
  const pages = [
    [FAST, 10],
    [SLOW, 14],
  ];
  expect([plan(pages, 1, 0.5).length, plan(pages, 1, 0.3).length]).toEqual([0, 2]);
});
