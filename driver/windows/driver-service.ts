import { lastError, system, systemError } from './system.ts';

const MANAGER_ACCESS = 0xf003f;
const SERVICE_ACCESS = 0xf01ff;
const [KERNEL_DRIVER, ON_DEMAND, NORMAL_ERRORS] = [1, 3, 1];
const [CONTROL_STOP, STATE_STOPPED] = [1, 1];
const [ALREADY_RUNNING, NOT_RUNNING] = [1056, 1062];
const STATUS_BYTES = 28;

/** Installs a kernel driver as a service, and starts it. */
export function startDriver(name: string, path: string): void {
  removeDriver(name);
  withManager((manager) => {
    const create = system(
      'advapi32',
      'intptr_t CreateServiceW(intptr_t, str16, str16, uint32_t, uint32_t, uint32_t, uint32_t, str16, void *, void *, void *, void *, void *)',
    );
    const service = create(
      manager,
      name,
      name,
      SERVICE_ACCESS,
      KERNEL_DRIVER,
      ON_DEMAND,
      NORMAL_ERRORS,
      path,
      null,
      null,
      null,
      null,
      null,
    );
    if (service === 0) throw systemError(`install ${path}`);
    const error = start(service) ? undefined : systemError(`start ${path}`);
    closeService(service);
    if (error === undefined) return;
    removeDriver(name);
    throw error;
  });
}

export function isDriverRunning(name: string): boolean {
  const status = Buffer.alloc(STATUS_BYTES);
  const known = withService(name, (service) =>
    system('advapi32', 'int QueryServiceStatus(intptr_t service, void *status)')(service, status),
  );
  return Boolean(known) && status.readUInt32LE(4) !== STATE_STOPPED;
}

/** Stops and deletes the service, if there is one. */
export function removeDriver(name: string): void {
  withService(name, (service) => {
    stop(service);
    system('advapi32', 'int DeleteService(intptr_t service)')(service);
  });
}

/** Starts or stops a service that something else has installed. One that is in that state already is no error. */
export function controlService(name: string, verb: 'start' | 'stop'): void {
  const error = withService(name, (service) => ((verb === 'start' ? start : stop)(service) ? 0 : lastError()));
  if (error === undefined) throw new Error(`there is no service ${name}, or it is closed to this user`);
  if (![0, ALREADY_RUNNING, NOT_RUNNING].includes(error)) throw systemError(`${verb} ${name}`, error);
}

function start(service: number): number {
  return system('advapi32', 'int StartServiceW(intptr_t service, uint32_t count, void *arguments)')(service, 0, null);
}

function stop(service: number): number {
  return system('advapi32', 'int ControlService(intptr_t service, uint32_t control, void *status)')(
    service,
    CONTROL_STOP,
    Buffer.alloc(STATUS_BYTES),
  );
}

function withManager<Result>(use: (manager: number) => Result): Result {
  const manager = system('advapi32', 'intptr_t OpenSCManagerW(void *machine, void *database, uint32_t access)')(
    null,
    null,
    MANAGER_ACCESS,
  );
  if (manager === 0) throw systemError('manage drivers');
  try {
    return use(manager);
  } finally {
    closeService(manager);
  }
}

function withService<Result>(name: string, use: (service: number) => Result): Result | undefined {
  return withManager((manager) => {
    const service = system('advapi32', 'intptr_t OpenServiceW(intptr_t manager, str16 name, uint32_t access)')(
      manager,
      name,
      SERVICE_ACCESS,
    );
    if (service === 0) return undefined;
    const result = use(service);
    closeService(service);
    return result;
  });
}

function closeService(handle: number): void {
  system('advapi32', 'int CloseServiceHandle(intptr_t handle)')(handle);
}
