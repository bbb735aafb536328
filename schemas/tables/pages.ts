import { defineTable, optional, required } from '../table.ts';
import { eventColumns, source, taskColumns } from './shared-columns.ts';

/** The bits of `page_samples.access`. */
export const Access = { read: 1, write: 2, execute: 4 } as const;

const page = required('u64', 'The address shifted right by 12 bits.');
const space = optional('u32', 'Tells apart the address spaces of one process id. Each fork and exec begins a new one.');

export const pageSamples = defineTable({
  name: 'page_samples',
  kind: 'event',
  doc: 'One observed access to a 4 KiB page.',
  columns: {
    ...eventColumns,
    ...taskColumns,
    space,
    page,
    access: optional('u8', '1 read, 2 write, 4 execute, or-ed.'),
    address: optional('address', 'The first byte touched in the page.'),
    ip: optional('address', 'The instruction that touched it.'),
  },
});

export const memorySlots = defineTable({
  name: 'memory_slots',
  kind: 'event',
  doc: 'A range of guest memory and its place in the VM process. When any changes, all are listed again.',
  columns: {
    ...eventColumns,
    slot: required('u32', 'Position in the list, from 0.'),
    gpa: required('address', 'First guest physical address.'),
    hva: required('address', 'First host virtual address.'),
    pages: required('i64', 'Length in 4 KiB pages.'),
  },
});

export const samplerSettings = defineTable({
  name: 'sampler_settings',
  kind: 'event',
  doc: 'What kvm-ept-sample was asked for, from this moment on.',
  columns: {
    ...eventColumns,
    mask: required('u8', 'The accesses trapped: 1 read, 2 write, 4 execute, or-ed.'),
    frequency: required('u32', 'Target samples a second. 0 is paused.'),
  },
});

export const temperatureSettings = defineTable({
  name: 'temperature_settings',
  kind: 'reference',
  doc: 'How the temperatures of a source were computed.',
  columns: {
    source,
    half_life_ns: required('i64', 'The time in which a temperature halves.'),
    window_ns: required('i64', 'The length of a window.'),
    read_weight: required('f64', 'The heat that a read adds.'),
    write_weight: required('f64', 'The heat that a write adds.'),
    execute_weight: required('f64', 'The heat that an instruction fetch adds.'),
  },
});

const windowColumns = {
  window_end: required('i64', "The end of the window, on the source's clock. A sample at this time is in the next."),
  source,
  seq: required('i64', 'The `seq` of the first of its samples.'),
  pid: taskColumns.pid,
  space,
};

const heatColumns = {
  temperature: required('f64', 'At `window_end`, from all samples so far.'),
  samples: required('i64', 'Samples in this window.'),
};

export const pageTemperature = defineTable({
  name: 'page_temperature',
  kind: 'summary',
  doc: 'A 4 KiB page touched in a window.',
  columns: { ...windowColumns, page, ...heatColumns },
});

export const regionTemperature = defineTable({
  name: 'region_temperature',
  kind: 'summary',
  doc: 'A 2 MiB region touched in a window.',
  columns: { ...windowColumns, region: required('u64', 'The address shifted right by 21 bits.'), ...heatColumns },
});

export const workingSet = defineTable({
  name: 'working_set',
  kind: 'summary',
  doc: 'What one address space touched in a window. A window without samples has no row.',
  columns: {
    ...windowColumns,
    bytes: required('i64', 'The size of the pages touched.'),
    pages: required('i64', 'Distinct 4 KiB pages touched.'),
    regions: required('i64', 'Distinct 2 MiB regions touched.'),
    samples: heatColumns.samples,
    last_seq: required('i64', "The source's last sample in this window."),
  },
});
