// Collectors: Observables of batches.
export type { CollectorContext } from './collectors/collect.ts';
export { type EptSampleOptions, kvmEptSample, type SamplerChange } from './collectors/ept/live.ts';
export { type IrpmonOptions, irpmon } from './collectors/irpmon/live.ts';
export { type ReadOptions, readFile, readStream } from './collectors/read.ts';
export { type RecordOptions, record } from './collectors/record/record.ts';

// Operators.
export { failOnAbort } from './pipeline/fail-on-abort.ts';
export { htr } from './pipeline/htr/operator.ts';
export { accessRates } from './pipeline/rates/operator.ts';
export { type TemperatureOptions, temperature } from './pipeline/temperature.ts';

// SQL over a capture.
export { type Capture, openCapture } from './query/capture.ts';

// What streams carry.
export { arrowSchema, toRecordBatch } from './schemas/arrow.ts';
export { Batch, type Progress, type Source } from './schemas/batch.ts';
export { BatchBuilder } from './schemas/batch-builder.ts';
export { type ErrorCode, HvscopeError } from './schemas/errors.ts';
export { Flow } from './schemas/flow.ts';
export { keepRows } from './schemas/gather.ts';
export { batchesOf, rowSchema } from './schemas/rows.ts';
export type { Row, Table } from './schemas/table.ts';
export { cpuEvents } from './schemas/tables/cpu.ts';
export { irpRecords, irps } from './schemas/tables/irps.ts';
export * from './schemas/tables/pages.ts';
export { losses, sources } from './schemas/tables/provenance.ts';
export { syscalls } from './schemas/tables/syscalls.ts';
export * from './schemas/tables/traces.ts';
export { TABLES } from './schemas/tables.ts';

// Sinks.
export { type Stored, toCapture } from './sinks/capture/transaction.ts';
export { CaptureWriter } from './sinks/capture/writer.ts';
export { type ToOutputOptions, toOutput } from './sinks/to-output.ts';
