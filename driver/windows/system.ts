import koffi from 'koffi';

type Call = (...args: unknown[]) => number;

const bound = new Map<string, Call>();

/** A function of a Windows library, bound when it is first asked for. Handles are `intptr_t`. */
export function system(library: string, prototype: string): Call {
  const call = bound.get(prototype) ?? koffi.load(`${library}.dll`).func(prototype);
  bound.set(prototype, call);
  return call;
}

export function lastError(): number {
  return system('kernel32', 'uint32_t GetLastError()')();
}

const MEANINGS: Record<number, string> = {
  2: 'it is not there',
  5: 'access is denied. Run hvscope as an administrator',
  31: 'the device does not work. Turn VT-x on in the firmware, and virtualization-based security off',
  577: 'Windows refuses its signature. Turn driver signature enforcement off',
  1072: 'its service is still being deleted',
  1275: 'Windows blocks this driver. Turn memory integrity and the driver blocklist off',
};

/** Call it straight after the call that failed. */
export function systemError(doing: string, code: number = lastError()): Error {
  return new Error(`cannot ${doing}: ${MEANINGS[code] ?? 'it failed'} (Windows error ${code})`);
}

export function closeHandle(handle: number): void {
  system('kernel32', 'int CloseHandle(intptr_t handle)')(handle);
}

const SE_DEBUG_PRIVILEGE = 20;

/** Returns whether this process now has it, which takes an administrator. */
export function enableDebugPrivilege(): boolean {
  const adjust = system(
    'ntdll',
    'int32_t RtlAdjustPrivilege(uint32_t privilege, uint8_t enable, uint8_t thread, void *was)',
  );
  return adjust(SE_DEBUG_PRIVILEGE, 1, 0, Buffer.alloc(1)) === 0;
}

const PF_VIRT_FIRMWARE_ENABLED = 21;

/** False also while another hypervisor, such as Windows' own, has taken it. */
export function isVirtualizationFree(): boolean {
  return system('kernel32', 'int IsProcessorFeaturePresent(uint32_t feature)')(PF_VIRT_FIRMWARE_ENABLED) !== 0;
}

/** PROCESSENTRY32W. */
const PROCESS = { bytes: 568, pid: 8, name: 44 } as const;

export function processesNamed(name: string): number[] {
  const snapshot = system('kernel32', 'intptr_t CreateToolhelp32Snapshot(uint32_t flags, uint32_t pid)')(2, 0);
  if (snapshot === -1) throw systemError('list processes');
  const entry = Buffer.alloc(PROCESS.bytes);
  entry.writeUInt32LE(entry.length);
  const pids: number[] = [];
  for (
    let step = 'First';
    system('kernel32', `int Process32${step}W(intptr_t snapshot, void *entry)`)(snapshot, entry);
    step = 'Next'
  ) {
    const [found] = entry.toString('utf16le', PROCESS.name).split('\0');
    if (found.toLowerCase() === name.toLowerCase()) pids.push(entry.readUInt32LE(PROCESS.pid));
  }
  closeHandle(snapshot);
  return pids;
}
