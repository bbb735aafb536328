import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { HvscopeError } from '../../index.ts';
import { needs } from '../support/needs.ts';
import { mutated, mutations } from './mutations.ts';
import { TARGETS } from './targets.ts';

needs('gcc', 'mingw');

const RUNS = Number(process.env.FUZZ_RUNS ?? 150);
/** An input has at most 400 KB, and takes milliseconds. The caps catch what does not end. */
const [MAX_MS, MAX_BYTES] = [Number(process.env.FUZZ_MS ?? 10_000), 256e6];

function memory() {
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

test.each(Object.keys(TARGETS))('%s: damage brings no crash, hang or large allocation', { timeout: 0 }, (name) => {
  const { sample, read, mayThrow } = TARGETS[name]();
  read(Buffer.from(sample));
  const property = fc.property(mutations, (changes) => {
    const [bytes, before] = [mutated(sample, changes), memory()];
    try {
      // Only a script can be stopped in the middle of a loop.
      runInNewContext('read(bytes)', { read, bytes }, { timeout: MAX_MS });
    } catch (error) {
      const isRefusal = error instanceof HvscopeError || (mayThrow && !/timed out|call stack/.test(error.message));
      if (!isRefusal || /allocation failed|Invalid (typed )?array length/.test(error.message)) throw error;
    }
    expect(memory() - before).toBeLessThan(MAX_BYTES);
  });
  fc.assert(property, { numRuns: RUNS, endOnFailure: true });
});

test.each([
  ['lldb-text', `thread #1: tid = 7\n${' '.repeat(300_000)}x\n`],
  ['lldb-json', `[{"id":1,"symbol":${'{\\""'.repeat(200_000)}`],
  ['perf-script', `7/7 1.000010: 1 instructions: 401000 f (${'.'.repeat(60_000)}\n`.repeat(10)],
])('%s: a long run of one thing is refused without backtracking', (name, text) => {
  const context = { read: TARGETS[name]().read, bytes: Buffer.from(text) };
  expect(() => runInNewContext('read(bytes)', context, { timeout: MAX_MS })).not.toThrow();
});

test('lldb-json: a run of braces does not cost an exception each', () => {
  const parse = vi.spyOn(JSON, 'parse');
  onTestFinished(() => parse.mockRestore());
  TARGETS['lldb-json']().read(Buffer.from('{'.repeat(1000)));
  expect(parse.mock.results.filter(({ type }) => type === 'throw').length).toBeLessThan(10);
});
