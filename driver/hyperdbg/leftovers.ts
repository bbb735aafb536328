import { setTimeout as sleep } from 'node:timers/promises';
import { Device } from '../windows/device.ts';
import { isDriverRunning, removeDriver } from '../windows/driver-service.ts';
import { DEVICE_NAME, encodeClearAll, IOCTLS } from './layout.ts';
import { serviceOf } from './session.ts';

/**
 * Makes sure that no HyperDbg driver is loaded. HyperDbg's own installer would stop one that is, with its hypervisor
 * still running. Call it only while no other host process of ours is alive.
 */
export async function clearLeftovers(): Promise<void> {
  // Opening the older driver would start a second hypervisor, so only the newer can be taken over.
  if (Device.exists(DEVICE_NAME) && isDriverRunning(serviceOf('kd'))) {
    const device = new Device(DEVICE_NAME);
    const request = encodeClearAll();
    try {
      device.control(IOCTLS.kd.modify, request, request);
      device.control(IOCTLS.kd.terminate);
    } finally {
      device.close();
    }
    removeDriver(serviceOf('kd'));
    await sleep(500);
  }
  if (Device.exists(DEVICE_NAME)) {
    throw new Error(
      'a HyperDbg driver is loaded already. Unload it from the program that loaded it, or restart the machine',
    );
  }
}
