import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { nodesOf } from './dist/driver/move-pages.js';
import { openCapture } from './dist/query/capture.js';

// A VM of four regions starts on node 1. A quarter of it may be on node 0, which must follow the hot region.
const [PAGES, FIRST_FRAME] = [2048, 0x40000];
const range = (from, count) => Array.from({ length: count }, (_, i) => from + i);

const vm = spawn('/guest-ram', [String(PAGES), '1']);
const hva = String(await once(vm.stdout, 'data')).trim();
const addresses = BigUint64Array.from(range(0, PAGES), (page) => BigInt(`0x${hva}`) + BigInt(4096 * page));
const onFastNode = () => [...nodesOf(vm.pid, addresses)].flatMap((node, page) => (node === 0 ? page : []));

function makeHot(hot) {
  const others = [0, 1, 2].filter((region) => region !== hot);
  const sweep = (page) =>
    [hot, ...(page % 2 ? others : others.toReversed())].map((region) => 2 ** 30 + FIRST_FRAME + 512 * region + page);
  writeFileSync('/tmp/samples', Uint32Array.from(range(0, 512).flatMap(sweep)));
}

async function untilFast(region) {
  for (let waited = 0; String(onFastNode()) !== String(range(512 * region, 512)); waited++) {
    assert.ok(waited < 400, `region ${region} never had the fast node to itself`);
    await sleep(1000);
  }
  console.log(readFileSync(`/proc/${vm.pid}/numa_maps`, 'latin1').match(new RegExp(`^${hva}.*`, 'm'))[0]);
}

assert.deepEqual(onFastNode(), []);
makeHot(2);
const placement = { fastNode: 0, slowNode: 1, fast: '25%', delay: '5s', interval: '20s' };
const source = { type: 'kvm-ept-sample', pid: vm.pid, library: '/stand-in.so', placement };
writeFileSync('/tmp/config.json', JSON.stringify({ capture: { path: 'capture' }, sources: { vm: source } }));
const env = { GUEST_HVA: hva, GUEST_PAGES: String(PAGES), GUEST_SAMPLES: '/tmp/samples' };
const daemon = spawn('/node', ['/hvscope/dist/cli/main.js', 'run', '/tmp/config.json'], { env, stdio: 'inherit' });
await untilFast(2);
makeHot(0);
await untilFast(0);

vm.kill();
assert.deepEqual(await once(daemon, 'exit'), [0, null]);
const moves = await (await openCapture('/tmp/capture')).query(
  'select from_node, to_node, outcome, count(*)::int pages from page_moves group by all order by all',
);
console.log(JSON.stringify(moves));
assert.deepEqual(
  moves.map(({ outcome }) => outcome),
  ['moved', 'moved'],
);
assert.equal(moves[1].pages - moves[0].pages, 512);
console.log('PASSED');
process.exit();
