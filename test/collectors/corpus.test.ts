import { expect, test } from 'vitest';
import { readFile } from '../../index.ts';
import { needsCorpus } from '../support/needs.ts';
import { captureOf, query } from '../support/rows.ts';

const corpus = needsCorpus();

test.each([
  ['lnav-ls.txt', 9n, 6n, 2n],
  ['lnav-firefox.txt', 112n, 28n, 7n],
  ['chrahunt-shapes.txt', 153n, 57n, 12n],
])('%s has the calls, names and failures that the corpus states', async (file, calls, names, failed) => {
  const capture = await captureOf(readFile(corpus(`syscalls/strace/${file}`)));
  const counts = `select count(*) calls, count(distinct name) "names", count(error) filter (ret < 0) failed,
    (select count(*) from losses) lost from syscalls`;
  expect(await query(capture, counts)).toEqual([{ calls, names, failed, lost: 0n }]);
});

test("the kvm-ept-sample author's run has 43 samples in 43 regions, one of them the APIC page", async () => {
  const capture = await captureOf(readFile(corpus('pages/kvm/ept-sample-author-run.txt')));
  expect(await query(capture, 'select access, count(*) n from page_samples group by 1 order by 1')).toEqual([
    { access: 2, n: 15n },
    { access: 3, n: 16n },
    { access: 4, n: 12n },
  ]);
  const facts = `select (select count(*) from hot_regions) regions, count(*) apic from page_samples where page = '0xfee00'::ubigint`;
  expect(await query(capture, facts)).toEqual([{ regions: 43n, apic: 1n }]);
});
