const MACHINE_X64 = 0x8664;
const SECTION_BYTES = 40;

/** A 64-bit Windows program, library or driver, as it is on the disk. Its methods throw if it is cut short. */
export class PeFile {
  /** When it was linked, in Unix seconds. */
  readonly linkedAt: number;
  private readonly bytes: Buffer;
  private readonly header: number;

  constructor(bytes: Buffer) {
    this.bytes = bytes;
    this.header = PeFile.isOne(bytes) ? bytes.readUInt32LE(0x3c) : bytes.length;
    if (bytes.toString('latin1', this.header, this.header + 4) !== 'PE\0\0')
      throw new Error('it is not a Windows binary');
    if (bytes.readUInt16LE(this.header + 4) !== MACHINE_X64)
      throw new Error('it is not for x64. Take the one in System32');
    this.linkedAt = bytes.readUInt32LE(this.header + 8);
  }

  static isOne(bytes: Buffer): boolean {
    return bytes.length >= 0x40 && bytes.toString('latin1', 0, 2) === 'MZ';
  }

  /** For each name, the file's bytes from that export on. */
  exports(): Map<string, Buffer> {
    const directoryAddress = this.bytes.readUInt32LE(this.header + 24 + 112);
    const found = new Map<string, Buffer>();
    if (directoryAddress === 0) return found;
    const directory = this.at(directoryAddress);
    const [addresses, names, ordinals] = [28, 32, 36].map((field) => this.at(directory.readUInt32LE(field)));
    for (let i = 0; i < directory.readUInt32LE(24); i++) {
      const name = this.at(names.readUInt32LE(4 * i));
      found.set(
        name.toString('latin1', 0, name.indexOf(0)),
        this.at(addresses.readUInt32LE(4 * ordinals.readUInt16LE(2 * i))),
      );
    }
    return found;
  }

  /** Empty for an address that has no bytes in the file. */
  private at(address: number): Buffer {
    const { bytes, header } = this;
    const sections = header + 24 + bytes.readUInt16LE(header + 20);
    for (let i = 0; i < bytes.readUInt16LE(header + 6); i++) {
      const [start, size, offset] = [12, 16, 20].map((field) =>
        bytes.readUInt32LE(sections + i * SECTION_BYTES + field),
      );
      if (address >= start && address < start + size) return bytes.subarray(offset + address - start, offset + size);
    }
    return bytes.subarray(0, 0);
  }
}
