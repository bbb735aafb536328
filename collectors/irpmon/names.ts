import { Field, Type } from '../../driver/irpmon/layouts.ts';
import type { NamedRecord } from './named-record.ts';

export type NamesState = [key: number, name: string][][];

/** Of each kind. A file whose end was not logged would otherwise stay for ever. */
const MAX_NAMES = 65_536;

/** What objects are called. I/O records have only addresses, and other records tell their names as they change. */
export class Names {
  private readonly drivers = new Map<number, Buffer>();
  private readonly devices = new Map<number, Buffer>();
  private readonly files = new Map<number, Buffer>();
  private readonly processes = new Map<number, Buffer>();

  constructor(saved: NamesState = []) {
    for (const [index, entries] of saved.entries()) {
      for (const [key, name] of entries) this.all()[index].set(key, Buffer.from(name, 'latin1'));
    }
  }

  /** Learns from a record, and gives it the names that it does not bring along. */
  apply(record: NamedRecord): void {
    const { drivers, devices, files, processes } = this;
    const { type, text } = record;
    if (text !== undefined) this.learn(record, text);
    if (record.processName !== undefined) remember(processes, record.int(Field.pid), record.processName);
    record.driverName ??= drivers.get(record.key(Field.driver));
    record.deviceName ??= devices.get(record.key(Field.device));
    record.fileName ??= files.get(record.key(Field.file));
    record.processName ??= processes.get(record.int(Field.pid));
    if (record.int(Field.requestorPid) !== 0) record.requestorName = processes.get(record.int(Field.requestorPid));
    if (type === Type.fileClosed) files.delete(record.key(Field.file));
  }

  save(): NamesState {
    return this.all().map((names) => [...names].map(([key, name]) => [key, name.toString('latin1')]));
  }

  private learn(record: NamedRecord, text: string): void {
    const name = Buffer.from(text);
    if (record.type === Type.process) {
      remember(this.processes, record.int(Field.subject_pid), name.subarray(name.lastIndexOf('\\') + 1));
    } else if (record.type === Type.driver) {
      remember(this.drivers, record.key(Field.driver), name);
    } else if (record.type === Type.device) {
      remember(this.devices, record.key(Field.device), name);
    } else {
      // An image may come without a file object.
      record.fileName = name;
      if (!record.isNull(Field.file)) remember(this.files, record.key(Field.file), name);
    }
  }

  private all(): Map<number, Buffer>[] {
    return [this.drivers, this.devices, this.files, this.processes];
  }
}

/** An empty name says that the address now belongs to something without one. */
function remember(names: Map<number, Buffer>, key: number, name: Buffer): void {
  names.delete(key);
  if (name.length > 0) names.set(key, name);
  if (names.size > MAX_NAMES) names.delete(names.keys().next().value as number);
}
