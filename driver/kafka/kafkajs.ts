// kafkajs, with its faults mended. It is not maintained and its version is pinned, so its inner modules hold still.
import { createRequire } from 'node:module';
import kafkajs from 'kafkajs';
import { compress as compressWith, DECOMPRESSORS } from './codecs.ts';
import { encodeProduce, type ProduceRequest } from './produce-request.ts';

export { kafkajs };

const require = createRequire(import.meta.url);

// It has only gzip, and unpacks that without a limit.
for (const [codec, decompress] of Object.entries(DECOMPRESSORS)) {
  const compress = ({ buffer }: { buffer: Buffer }): Promise<Buffer> => compressWith(Number(codec), buffer);
  Object.assign(kafkajs.CompressionCodecs, { [codec]: () => ({ compress, decompress }) });
}

// Its issue 1704: with nothing pending, each connection sets itself a timer in the past, a thousand times a second.
const queue = require('kafkajs/src/network/requestQueue/index.js').prototype;
const schedule = queue.scheduleCheckPendingRequests;
queue.scheduleCheckPendingRequests = function (this: { pending: unknown[] }): void {
  if (this.pending.length > 0) schedule.call(this);
};

// Its encoder takes 30 µs a message and copies each byte ten times. Ours steps in for our own messages alone, since
// a program that uses hvscope as a library may share this kafkajs.
const produce = require('kafkajs/src/protocol/requests/produce/index.js');
const { protocol } = produce;
produce.protocol = (choice: unknown) => (data: ProduceRequest) => {
  const { request, response } = protocol(choice)(data);
  const encode = async (): Promise<object> => {
    const buffer = await encodeProduce(data);
    return { buf: buffer, buffer };
  };
  const isOurs = data.topicData[0]?.partitions[0]?.messages[0]?.count !== undefined;
  return { request: isOurs ? { ...request, encode } : request, response };
};
