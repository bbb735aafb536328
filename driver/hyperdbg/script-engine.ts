import { join } from 'node:path';
import koffi from 'koffi';
import { SYMBOL_BYTES } from './layout.ts';
import { ENGINE } from './release.ts';

const SymbolBuffer = koffi.struct({ head: 'void *', count: 'uint32_t', capacity: 'uint32_t', message: 'const char *' });

/** Returns a function that compiles a script into the symbols that the driver of the same release runs. */
export function scriptCompiler(folder: string): (script: string) => Buffer {
  const engine = koffi.load(join(folder, ENGINE));
  const parse = engine.func('void *ScriptEngineParse(const char *script)');
  const remove = engine.func('void RemoveSymbolBuffer(void *buffer)');
  return (script) => {
    const compiled = parse(script);
    try {
      const { head, count, message } = koffi.decode(compiled, SymbolBuffer);
      if (message !== null) throw new Error(message.replace(/\s+/g, ' ').trim().slice(-300));
      return Buffer.from(koffi.decode(head, 'uint8_t', count * SYMBOL_BYTES));
    } finally {
      remove(compiled);
    }
  };
}
