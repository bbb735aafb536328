import { parentPort, workerData } from 'node:worker_threads';
import { Device } from '../windows/device.ts';
import { DEVICE_NAME, PACKET_BYTES } from './layout.ts';
import { SharedRing } from './shared-ring.ts';

// Takes packets from the driver as fast as it gives them. Each read blocks until there is one.
const { readCode, memory } = workerData as { readCode: number; memory: SharedArrayBuffer };
const CODE_BYTES = 4;
const LINE_FEED = 0x0a;
/** Reads fail now and then for no reason. So many in a row mean that the driver is gone. */
const MAX_FAILURES = 1000;

const ring = new SharedRing(memory);
const device = new Device(DEVICE_NAME);
// A request for a blocking read, at twice its size as the library sends it.
const request = Buffer.alloc(32);
const packet = Buffer.alloc(PACKET_BYTES + 1);
const output = packet.subarray(0, PACKET_BYTES);
const pause = new Int32Array(new SharedArrayBuffer(4));
parentPort?.postMessage('reading');

for (let failures = 0; !ring.closed; ) {
  try {
    const length = device.control(readCode, request, output);
    if (length < CODE_BYTES) throw new Error('another program is reading from the driver');
    failures = 0;
    // The top bit marks a packet that is not text.
    if (packet.readInt32LE(0) >= 0) ring.write(asLines(length));
  } catch (error) {
    if (++failures === MAX_FAILURES) throw error;
    Atomics.wait(pause, 0, 0, 1);
  }
}
device.close();

/** A packet holds one message, or with `imm no` many. Each ends in a NUL, but the driver's own in nothing. */
function asLines(length: number): Buffer {
  let end = CODE_BYTES;
  packet[length] = 0;
  for (let at = CODE_BYTES; at <= length; at++) {
    if (packet[at] !== 0) packet[end++] = packet[at];
    else if (end > CODE_BYTES && packet[end - 1] !== LINE_FEED) packet[end++] = LINE_FEED;
  }
  return packet.subarray(CODE_BYTES, end);
}
