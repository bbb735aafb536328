import type { PointerBytes } from './layouts.ts';

export interface SeenDriver {
  readonly name: string;
  readonly devices: readonly bigint[];
}

export interface HookedObject {
  readonly id: bigint;
  readonly address: bigint;
  readonly name: string;
}

export interface HookedDriver extends HookedObject {
  readonly devices: readonly HookedObject[];
}

function pointerAt(bytes: Buffer, at: number, pointerBytes: PointerBytes): bigint {
  return pointerBytes === 8 ? bytes.readBigUInt64LE(at) : BigInt(bytes.readUInt32LE(at));
}

/** Every driver of the machine and its devices. The entries are packed. */
export function readSnapshot(bytes: Buffer, pointerBytes: PointerBytes): SeenDriver[] {
  let at = 4;
  const name = (): string => {
    const start = at + 4;
    at = start + bytes.readUInt32LE(at);
    return bytes.toString('utf16le', start, at);
  };
  const drivers: SeenDriver[] = [];
  while (drivers.length < bytes.readUInt32LE(0)) {
    const count = bytes.readUInt32LE(at + pointerBytes);
    at += pointerBytes + 4;
    const driver = { name: name(), devices: [] as bigint[] };
    while (driver.devices.length < count) {
      driver.devices.push(pointerAt(bytes, at, pointerBytes));
      at += 2 * pointerBytes;
      name();
    }
    drivers.push(driver);
  }
  return drivers;
}

/** Each driver's entry is followed by those of its devices, and each begins with its size. */
export function readHookList(bytes: Buffer, pointerBytes: PointerBytes): HookedDriver[] {
  const shift = pointerBytes === 8 ? 0 : 12;
  let at = 8;
  const entry = (nameLengthAt: number): HookedObject => {
    const [start, nameAt] = [at, at + nameLengthAt - shift + 4];
    if (bytes.readUInt32LE(start) < nameAt - start) throw new Error("IRPMon's list of hooks is malformed");
    at += bytes.readUInt32LE(start);
    const [name] = bytes.toString('utf16le', nameAt, nameAt + bytes.readUInt32LE(nameAt - 4)).split('\0', 1);
    return {
      id: pointerAt(bytes, start + pointerBytes, pointerBytes),
      address: pointerAt(bytes, start + 2 * pointerBytes, pointerBytes),
      name,
    };
  };
  const drivers: HookedDriver[] = [];
  while (drivers.length < bytes.readUInt32LE(0)) {
    const count = bytes.readUInt32LE(at + 92 - shift);
    const driver = { ...entry(96), devices: [] as HookedObject[] };
    while (driver.devices.length < count) driver.devices.push(entry(80));
    drivers.push(driver);
  }
  return drivers;
}
