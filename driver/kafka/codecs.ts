import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import { Decompress } from 'fzstd';
import { formatSize, MiB } from '../../schemas/quantities.ts';

export interface Codec {
  compress?(records: { buffer: Buffer }): Promise<Buffer>;
  decompress(bytes: Buffer): Buffer | Promise<Buffer>;
}

const MAX_BATCH_BYTES = 256 * MiB;
/** Java's Snappy starts with this and two versions. Then come blocks, each after its length. */
const XERIAL = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_BYTES = 16;

const snappy: { uncompress(bytes: Buffer, maxLength: number): Buffer } = createRequire(import.meta.url)('snappyjs');

/** By Kafka's names. A topic may be set to any of them, whatever its producers send. */
export const CODECS: Record<'GZIP' | 'Snappy' | 'LZ4' | 'ZSTD', Codec> = {
  GZIP: {
    compress: ({ buffer }) => promisify(gzip)(buffer, { level: 1 }),
    decompress: (bytes) => promisify(gunzip)(bytes, { maxOutputLength: MAX_BATCH_BYTES }),
  },
  LZ4: {
    // A native module, so a system without it fails only here. LZ4 cannot shrink anything below a 255th.
    compress: async ({ buffer }) => (await import('lz4-napi')).compressFrame(buffer),
    decompress: async (bytes) => (await import('lz4-napi')).decompressFrame(bytes),
  },
  Snappy: {
    decompress: (bytes) =>
      joined((add) => {
        if (!XERIAL.equals(bytes.subarray(0, XERIAL.length))) return add(snappy.uncompress(bytes, MAX_BATCH_BYTES));
        for (let at = XERIAL_HEADER_BYTES; at < bytes.length; at += 4 + bytes.readUInt32BE(at))
          add(snappy.uncompress(bytes.subarray(at + 4, at + 4 + bytes.readUInt32BE(at)), MAX_BATCH_BYTES));
      }),
  },
  ZSTD: { decompress: (bytes) => joined((add) => new Decompress(add).push(bytes, true)) },
};

function joined(decompress: (add: (block: Uint8Array) => void) => void): Buffer {
  const blocks: Uint8Array[] = [];
  let length = 0;
  decompress((block) => {
    length += block.length;
    if (length > MAX_BATCH_BYTES) throw new RangeError(`a batch unpacks to more than ${formatSize(MAX_BATCH_BYTES)}`);
    blocks.push(block);
  });
  return Buffer.concat(blocks);
}
