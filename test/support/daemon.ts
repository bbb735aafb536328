import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { onTestFinished, vi } from 'vitest';
import { HVSCOPE, start } from './cli.ts';
import { jsonLines, scratch } from './files.ts';
import { query, value } from './rows.ts';

export const until = (condition) => vi.waitUntil(condition, { timeout: 60_000, interval: 20 });

/** A source for strace lines on any free port. */
export const TCP_SOURCE = { type: 'strace', listen: 'tcp://:0' };

/** The ledger of a test is a range of ids: each is one call, which returns it. */
export const range = (from, to) => Array.from({ length: to - from }, (_, i) => from + i);
export const calls = (from, to, padding = '') =>
  range(from, to)
    .map((id) => `write(1, "${id}${padding}", 8) = ${id}\n`)
    .join('');

/** The ids in JSON lines, in order and with their repeats. */
export function idsIn(text) {
  return jsonLines(text).flatMap(({ table, ret }) => (table === 'syscalls' && ret !== null ? Number(ret) : []));
}

export const idsInFile = (path) => (existsSync(path) ? idsIn(readFileSync(path, 'utf8')) : []);
export const distinct = (ids) => [...new Set(ids)].sort((a, b) => a - b);

/** A folder with a config, in which daemons are started one after another. */
export function site(config, file = scratch()) {
  const write = (settings) => file('config.json', JSON.stringify({ capture: { path: 'capture' }, ...settings }));
  write(config);
  const capture = config.capture?.path.startsWith('/') ? config.capture.path : file('capture');
  return {
    file,
    capture,
    write,
    start: (flags = [], options = {}) => startDaemon([...HVSCOPE, 'run', file('config.json'), ...flags], options),
    query: (sql) => query(capture, sql),
    ids: async () =>
      (await value(capture, 'select list(ret::int order by ret) from syscalls where ret is not null')) ?? [],
    count: async (from = 'syscalls') => Number(await value(capture, `select count(*) from ${from}`)),
  };
}

async function startDaemon(command, options) {
  const daemon = start(command, options);
  // Every line must be JSON, or this throws.
  daemon.logs = () => jsonLines(daemon.stderr);
  daemon.logged = (text, fields = {}) =>
    until(() =>
      daemon
        .logs()
        .findLast(
          (entry) => entry.msg.includes(text) && Object.entries(fields).every(([key, wanted]) => entry[key] === wanted),
        ),
    );
  daemon.port = async (source) => Number((await daemon.logged('reading', { source })).place.split(':').at(-1));
  daemon.send = async (source, text) => send(await daemon.port(source), text);
  daemon.stop = (signal = 'SIGTERM') => daemon.child.kill(signal) && daemon.ended;
  await daemon.logged('started');
  return daemon;
}

/** A connection to a loopback port or a socket file. */
export async function open(where) {
  const socket = typeof where === 'number' ? connect(where, '127.0.0.1') : connect(where);
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  return socket.on('error', () => {}).resume();
}

export async function send(where, text) {
  const socket = await open(where);
  await new Promise((resolve) => socket.end(text).once('close', resolve));
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** A server that keeps what each connection sends. `onConnection` can slow it down or stop it. */
export async function reader({ at = 0, tls, onConnection } = {}) {
  const connections = [];
  const accept = (socket) => {
    const connection = { socket, chunks: [] };
    connections.push(connection);
    socket.on('error', () => {}).on('data', (chunk) => connection.chunks.push(chunk));
    onConnection?.(socket);
  };
  const server = tls ? createTlsServer(tls, accept) : createServer(accept);
  await once(typeof at === 'number' ? server.listen(at, '127.0.0.1') : server.listen(at), 'listening');
  const close = () => {
    server.close();
    for (const { socket } of connections) socket.destroy();
  };
  onTestFinished(close);
  const { port } = server.address();
  const received = () => connections.map(({ chunks }) => Buffer.concat(chunks));
  return { port, url: `tcp://127.0.0.1:${port}`, connections, close, received, ids: () => received().flatMap(idsIn) };
}

/** A self-signed certificate for 127.0.0.1, which is its own authority. */
export function certificate(name) {
  const file = scratch();
  const [cert, key] = [file('cert.pem'), file('key.pem')];
  const flags = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=${name} -addext subjectAltName=IP:127.0.0.1`;
  execFileSync('openssl', [...flags.split(' '), '-keyout', key, '-out', cert], { stdio: 'ignore' });
  return { cert, key, pem: { cert: readFileSync(cert), key: readFileSync(key) } };
}
