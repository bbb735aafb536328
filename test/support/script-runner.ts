/**
 * Runs a generated HyperDbg script by rewriting it as JavaScript, for the little of the language that we write.
 * `memory` maps addresses to bytes, and whole pages around them exist. Reading anywhere else throws.
 */
export function runScript(script, { registers = {}, memory = [] } = {}) {
  const pages = new Map();
  for (const [address, bytes] of memory) {
    for (const [i, code] of bytes.entries()) {
      const at = address + BigInt(i);
      pages.set(at >> 12n, pages.get(at >> 12n) ?? Buffer.alloc(4096, 0xcc)).get(at >> 12n)[Number(at & 0xfffn)] = code;
    }
  }
  const wrap = (value) => BigInt.asUintN(64, value);
  const read = (size) => (address) => {
    const bytes = Array.from({ length: size }, (_, i) => wrap(address + BigInt(i))).map(
      (at) => pages.get(at >> 12n)[Number(at & 0xfffn)],
    );
    return Buffer.concat([Buffer.from(bytes)], 8).readBigUInt64LE();
  };
  const length = (size) => (address) => {
    let count = 0n;
    while (read(size)(address + count * BigInt(size)) !== 0n) count++;
    return count;
  };
  const run = { printed: '', paused: false };
  const scope = {
    db: read(1),
    dw: read(2),
    dd: read(4),
    dq: read(8),
    strlen: length(1),
    wcslen: length(2),
    check_address: (address) => BigInt(pages.has(wrap(address) >> 12n)),
    register: (name) => registers[name] ?? 0n,
    next_seq: () => 1n,
    rdtsc: () => 1n,
    pause() {
      run.paused = true;
    },
    printf(format, ...values) {
      if (values.length > 40 || values.length !== format.split('%').length - 1)
        throw new Error(`bad arguments for ${format}`);
      run.printed += format.replace(/%(ll)?x/g, (_, wide) =>
        BigInt.asUintN(wide ? 64 : 32, values.shift()).toString(16),
      );
    },
  };
  const code = script
    .replace('if (0 == 1) { .hv_seq = 0; }', '')
    .replace('interlocked_increment(&.hv_seq)', 'next_seq()')
    .replace(/"[^"]*"|[@$]\w+|\b\d\w*/g, (token) =>
      token[0] === '"' ? token : /\d/.test(token[0]) ? `${token}n` : `register('${token}')`,
    );
  new Function(...Object.keys(scope), `let ${[...new Set(script.match(/hv_\w+/g))]}; ${code}`)(...Object.values(scope));
  return run;
}
