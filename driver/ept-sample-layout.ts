/** A kvm-ept-sample sample is one little-endian u32: the guest frame in 29 bits, then read, write and execute. */
export const SAMPLE_BYTES = 4;
export const MAX_FRAME = 0x1fff_ffff;

/** The module's queue. It drops new samples while this is full, and counts none of them. */
export const QUEUE_SAMPLES = 65_536;

export function sampleFrame(sample: number): number {
  return sample & MAX_FRAME;
}

export function sampleAccess(sample: number): number {
  return sample >>> 29;
}
