/** Pages that follow one another and are equally hot, by their numbers in `nodes`. */
export interface HeatRange {
  readonly first: number;
  readonly pages: number;
  readonly heat: number;
}

export interface Policy {
  readonly fastNode: number;
  readonly slowNode: number;
  /** How many pages the fast node may have. */
  readonly quota: number;
  /** A page takes another's place only if it is hotter by this share. */
  readonly hysteresis: number;
}

export interface Move {
  readonly page: number;
  readonly heat: number;
  readonly to: number;
}

/**
 * The moves that put the hottest pages on the fast node, the most useful first, so that any start of them keeps to the
 * quota. `ranges` are hottest first, and a page in none is cold. `nodes` is negative for a page that is not there.
 */
export function* planMoves(
  ranges: readonly HeatRange[],
  nodes: Int16Array,
  { fastNode, slowNode, quota, hysteresis }: Policy,
): Generator<Move> {
  const isRanked = new Uint8Array(nodes.length);
  for (const { first, pages } of ranges) isRanked.fill(1, first, first + pages);

  function* coldestFast(): Generator<Move, undefined> {
    for (let page = 0; page < nodes.length; page++)
      if (nodes[page] === fastNode && !isRanked[page]) yield { page, heat: 0, to: slowNode };
    for (const { first, pages, heat } of ranges.toReversed()) {
      for (let page = first + pages - 1; page >= first; page--)
        if (nodes[page] === fastNode) yield { page, heat, to: slowNode };
    }
  }

  const demotions = coldestFast();
  let room = nodes.reduce((left, node) => left - Number(node === fastNode), quota);
  for (; room < 0; room++) yield demotions.next().value as Move;
  for (const { first, pages, heat } of ranges) {
    for (let page = first; page < first + pages; page++) {
      if (nodes[page] < 0 || nodes[page] === fastNode || heat <= 0) continue;
      if (room > 0) {
        room--;
      } else {
        const coldest = demotions.next().value;
        if (coldest === undefined || heat <= coldest.heat * (1 + hysteresis)) return;
        yield coldest;
      }
      yield { page, heat, to: fastNode };
    }
  }
}
