import fc from 'fast-check';
import { expect } from 'vitest';

// Bytes are equal whether or not they come as a Buffer.
expect.addEqualityTesters([
  (a, b) => (a instanceof Uint8Array && b instanceof Uint8Array ? Buffer.compare(a, b) === 0 : undefined),
]);

fc.configureGlobal({ seed: Number(process.env.SEED ?? 20261220) });
