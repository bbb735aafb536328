import { chmodSync, cpSync, rmSync } from 'node:fs';

// What the compiler leaves out. It runs in the project's root.
rmSync('dist/query/library', { recursive: true, force: true });
cpSync('query/library', 'dist/query/library', { recursive: true });
cpSync('collectors/windows/ntstatus.txt', 'dist/collectors/windows/ntstatus.txt');
chmodSync('dist/cli/main.js', 0o755);
