import type { LayoutName } from '../../driver/irpmon/layouts.ts';
import type { HookedDriver, HookedObject } from '../../driver/irpmon/lists.ts';
import type { Monitor } from '../../driver/irpmon/monitor.ts';
import type { LiveOptions } from './options.ts';

/** The hooks that are ours to remove, by name in lower case, or by address in decimal. */
export interface Owned {
  readonly drivers: readonly string[];
  readonly devices: readonly string[];
  readonly watches: readonly string[];
}

export const NOTHING_OWNED: Owned = { drivers: [], devices: [], watches: [] };

/** Hooks outlive connections and processes, so what is ours is remembered outside both. */
export interface Ownership {
  current: Owned;
  /** Resolves once `current` would survive a crash. */
  remember(): Promise<void>;
}

/** For a process that keeps no state on the disk. */
export function forgetful(): Ownership {
  return { current: NOTHING_OWNED, remember: async () => {} };
}

const keyOf = (object: string | bigint): string => String(object).toLowerCase();
const isAmong = (keys: readonly string[], { name, address }: HookedObject): boolean =>
  keys.includes(keyOf(name)) || keys.includes(keyOf(address));

/** Makes IRPMon's hooks match the options. Ours from before are taken back, and those of others are left as they are. */
export async function applyHooks(
  monitor: Monitor,
  layout: LayoutName,
  options: LiveOptions,
  ownership: Ownership,
  warn: (message: string) => void,
): Promise<void> {
  const hooks = options.hooks.filter(({ watch }) => !watch);
  const watches = options.hooks.filter(({ watch }) => watch);
  const before = ownership.current;
  const dropped = (owned: readonly string[], wanted: readonly (string | bigint)[]): string[] =>
    owned.filter((key) => !wanted.map(keyOf).includes(key));
  await removeHooks(monitor, {
    drivers: [
      ...dropped(
        before.drivers,
        options.hooks.map(({ driver }) => driver),
      ),
      ...(options.unhookDrivers ?? []).map(keyOf),
    ],
    devices: [...dropped(before.devices, options.devices), ...(options.unhookDevices ?? []).map(keyOf)],
    // Ours are made again, since a watch cannot be changed.
    watches: [...before.watches, ...(options.unwatch ?? [])],
  });

  const existing = await monitor.hooks();
  const hooked = (name: string): HookedDriver | undefined =>
    existing.find((driver) => keyOf(driver.name) === keyOf(name));
  const isOurs = (name: string): boolean => hooked(name) === undefined || before.drivers.includes(keyOf(name));
  const isOurDevice = (key: string): boolean =>
    before.devices.includes(key) || !existing.some(({ devices }) => devices.some((device) => isAmong([key], device)));
  // Noted first: a hook that is ours and unknown would stay for ever.
  ownership.current = {
    drivers: options.hooks.map(({ driver }) => keyOf(driver)).filter(isOurs),
    devices: options.devices.map(keyOf).filter(isOurDevice),
    watches: watches.map(({ driver }) => keyOf(driver)),
  };
  await ownership.remember();

  const handles: Buffer[] = [];
  const drivers = hooks.some(({ allDevices }) => allDevices) ? await monitor.drivers() : [];
  for (const hook of hooks) {
    const earlier = hooked(hook.driver);
    if (!isOurs(hook.driver)) {
      warn(`${hook.driver} was hooked by something else. That hook is used as it is, and will be left in place`);
      continue;
    }
    const handle = earlier
      ? await monitor.open('driver', earlier.id)
      : await monitor.hookDriver(layout, hook.driver, hook, hook.deviceExtension);
    handles.push(handle);
    if (earlier) await monitor.setMonitoring(handle, false).then(() => monitor.changeDriver(layout, handle, hook));
    const addresses =
      (hook.allDevices && drivers.find(({ name }) => keyOf(name) === keyOf(hook.driver))?.devices) || [];
    for (const address of addresses) await monitor.hookDevice(address);
    if (!hook.allDevices && options.devices.length === 0)
      warn(`none of the present devices of ${hook.driver} is hooked, so their requests are not recorded`);
  }
  for (const device of options.devices) await monitor.hookDevice(device);
  for (const handle of handles) await monitor.setMonitoring(handle, true);

  for (const hook of watches) {
    if (await monitor.watch(layout, hook.driver, hook)) continue;
    warn(`${hook.driver} is watched by something else. That watch is used as it is, and will be left in place`);
    const others = (keys: readonly string[]): string[] => keys.filter((key) => key !== keyOf(hook.driver));
    ownership.current = {
      ...ownership.current,
      drivers: others(ownership.current.drivers),
      watches: others(ownership.current.watches),
    };
    await ownership.remember();
  }
}

export async function removeHooks(monitor: Monitor, { drivers, devices, watches }: Owned): Promise<void> {
  for (const name of watches) await monitor.unwatch(name);
  for (const driver of drivers.length + devices.length > 0 ? await monitor.hooks() : []) {
    if (isAmong(drivers, driver)) await monitor.unhook('driver', driver.id);
    else for (const device of driver.devices) if (isAmong(devices, device)) await monitor.unhook('device', device.id);
  }
}
