import { closeHandle, lastError, system, systemError } from './system.ts';

const READ_AND_WRITE = 0xc000_0000;
const SHARE_BOTH = 3;
const OPEN_EXISTING = 3;

/** A driver's device, opened for calls that block. */
export class Device {
  private readonly handle: number;
  private readonly returned = new Uint32Array(1);
  private readonly ioControl = system(
    'kernel32',
    'int DeviceIoControl(intptr_t device, uint32_t code, void *in, uint32_t inBytes, void *out, uint32_t outBytes, void *returned, void *overlapped)',
  );

  constructor(name: string) {
    const create = system(
      'kernel32',
      'intptr_t CreateFileW(str16 path, uint32_t access, uint32_t share, void *security, uint32_t how, uint32_t flags, intptr_t template)',
    );
    this.handle = create(`\\\\.\\${name}`, READ_AND_WRITE, SHARE_BOTH, null, OPEN_EXISTING, 0, 0);
    if (this.handle === -1) throw systemError(`open ${name}`);
  }

  /** Whether a driver has made this device. It is not opened, since opening can have effects. */
  static exists(name: string): boolean {
    return (
      system('kernel32', 'uint32_t QueryDosDeviceW(str16 name, void *target, uint32_t length)')(
        name,
        Buffer.alloc(1024),
        512,
      ) > 0
    );
  }

  /** Returns how many bytes of `output` the driver filled. */
  control(code: number, input?: Buffer, output?: Buffer): number {
    const error = this.attempt(code, input, output);
    if (error !== 0) throw systemError(`send IOCTL 0x${code.toString(16)}`, error);
    return this.returned[0];
  }

  /** Returns Windows' error code, or 0. */
  attempt(code: number, input?: Buffer, output?: Buffer): number {
    const done = this.ioControl(
      this.handle,
      code,
      input ?? null,
      input?.length ?? 0,
      output ?? null,
      output?.length ?? 0,
      this.returned,
      null,
    );
    return done ? 0 : lastError();
  }

  close(): void {
    closeHandle(this.handle);
  }
}
