// Runs on Windows. It writes a file to one named pipe, and prints what arrives on another.
import { readFileSync, writeSync } from 'node:fs';
import { connect, createServer } from 'node:net';

const [file, input, output] = process.argv.slice(2);
createServer((pipe) => pipe.on('error', () => {}).on('data', (bytes) => writeSync(1, bytes))).listen(
  `\\\\.\\pipe\\${output}`,
);
connect(`\\\\.\\pipe\\${input}`).end(readFileSync(file));
