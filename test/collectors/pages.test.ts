import { describe, expect, test } from 'vitest';
import { eptRaw, parse } from '../support/rows.ts';

describe('ept-raw', () => {
  test('has the frame in 29 bits, and sample i at i / rate seconds', async () => {
    const { page_samples } = await parse(Buffer.from('34120040ffffffff', 'hex'), { format: 'ept-raw', rate: 4 });
    expect(page_samples).toMatchObject([
      { ts: 0n, page: 0x1234n, access: 2, address: null, pid: null },
      { ts: 250_000_000n, page: 0x1fffffffn, access: 7 },
    ]);
  });

  test('counts a sample without an access, and a last one that is cut off', async () => {
    const rows = await parse(
      eptRaw([
        [1, 1],
        [2, 0],
        [3, 1],
        [4, 1],
      ]).subarray(0, -1),
      { format: 'ept-raw' },
    );
    expect(rows.page_samples.map(({ page, ts }) => [page, ts])).toEqual([
      [1n, 0n],
      [3n, 200_000n],
    ]);
    expect(rows.losses.map(({ reason, count }) => [reason, count])).toEqual([
      ['unreadable', 1n],
      ['truncated', 1n],
    ]);
  });

  test('is not taken for gzip where its first sample begins alike', async () => {
    expect((await parse(Buffer.from('1f8b0840', 'hex'), { format: 'ept-raw' })).page_samples).toMatchObject([
      { page: 0x88b1fn },
    ]);
  });
});

describe('print_samples', () => {
  const slot = 'memslot[0]: gpa: 0, hva: ffff7f0000000000, count: 262144\n';

  test('is told to print frames or addresses by its memory slots', async () => {
    const frames = await parse(`${slot}3bd0b, rw-\n`);
    expect(frames.page_samples).toMatchObject([{ page: 0x3bd0bn, access: 3, address: null }]);
    expect(frames.memory_slots).toMatchObject([{ gpa: 0n, hva: 0xffff7f0000000000n, pages: 262144n }]);
    expect((await parse(`${slot}3bd0b12, --x\n`)).page_samples).toMatchObject([{ page: 0x3bd0n, address: 0x3bd0b12n }]);
  });

  test('is not guessed at where it could be either', async () => {
    await expect(parse('3bd0b12, --x\n')).rejects.toThrow('--format ept-frames or --format ept-addresses');
  });
});

describe('lackey', () => {
  test('gives an access that straddles two pages a row for each', async () => {
    const { page_samples } = await parse('==42== Lackey, x\nI  00400000,3\n M fffffffeffffffff,2\nI  00400003,1\n');
    expect(page_samples).toMatchObject([
      { ts: 0n, pid: 42, page: 0x400n, access: 4 },
      { ts: 0n, page: 0xfffffffefffffn, address: 0xfffffffeffffffffn, access: 3, ip: 0x400000n },
      { ts: 0n, page: 0xffffffff00000n, address: 0xffffffff00000000n, access: 3 },
      { ts: 1n, ip: 0x400003n },
    ]);
  });
});
