import { connect } from 'node:net';
import { Device } from '../windows/device.ts';
import type { PointerBytes } from './layouts.ts';

/** A way to send control codes to IRPMon's driver, one at a time. */
export interface Channel {
  readonly pointerBytes: PointerBytes;
  /** `error` is a Windows error code, or 0. This rejects only if the channel itself has failed. */
  control(code: number, input: Buffer, outputBytes: number): Promise<{ error: number; output: Buffer }>;
  close(): void;
}

export const DEVICE_NAME = 'IRPMnDrv';
export const DEFAULT_PORT = 1234;

const HEADER_BYTES = 16;
const GREETING_TIMEOUT_MS = 5000;
const REPLY_TIMEOUT_MS = 30_000;

export function openDevice(name: string): Channel {
  const device = new Device(name);
  return {
    // A 64-bit driver refuses any other process.
    pointerBytes: 8,
    async control(code, input, outputBytes) {
      const output = Buffer.alloc(outputBytes);
      return {
        error: device.attempt(code, input.length > 0 ? input : undefined, outputBytes > 0 ? output : undefined),
        output,
      };
    },
    close: () => device.close(),
  };
}

/** IRPMon's server, which passes each request to the driver. It drops a client that is silent for 10 s. */
export async function openServer(host: string, port: number): Promise<Channel> {
  const socket = connect({ host, port, noDelay: true });
  const chunks = socket.on('error', () => {})[Symbol.asyncIterator]();
  let held: Buffer = Buffer.alloc(0);
  const receive = async (length: number, timeoutMs: number, silence: string): Promise<Buffer> => {
    const timer = setTimeout(() => socket.destroy(new Error(silence)), timeoutMs);
    const pieces = [held];
    try {
      for (let bytes = held.length; bytes < length; ) {
        const { done, value } = await chunks.next();
        if (done) throw new Error('the server closed the connection');
        pieces.push(value);
        bytes += value.length;
      }
    } finally {
      clearTimeout(timer);
    }
    const all = pieces.length === 1 ? held : Buffer.concat(pieces);
    held = all.subarray(length);
    return all.subarray(0, length);
  };

  const greeting = await receive(
    HEADER_BYTES,
    GREETING_TIMEOUT_MS,
    "no greeting came. IRPMon's server takes one client at a time",
  );
  const [error, architecture] = [greeting.readUInt32LE(0), greeting.readUInt32LE(4)];
  if (error !== 0 || (architecture !== 1 && architecture !== 2)) {
    socket.destroy();
    throw new Error(
      error > 0 && error < 0x10000
        ? `the server cannot open its driver (Windows error ${error})`
        : "it is not IRPMon's server",
    );
  }
  return {
    pointerBytes: architecture === 1 ? 4 : 8,
    async control(code, input, outputBytes) {
      socket.write(Buffer.concat([Buffer.from(Uint32Array.of(0, code, input.length, outputBytes).buffer), input]));
      // All the bytes asked for come back, even with an error.
      const reply = await receive(HEADER_BYTES + outputBytes, REPLY_TIMEOUT_MS, 'the server does not answer');
      if (reply.readUInt32LE(4) !== code || reply.readUInt32LE(12) !== outputBytes)
        throw new Error('the server answered another request');
      return { error: reply.readUInt32LE(0), output: reply.subarray(HEADER_BYTES) };
    },
    close: () => void socket.destroy(),
  };
}
