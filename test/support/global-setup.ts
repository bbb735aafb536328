import { cpSync, existsSync } from 'node:fs';

/** Windows' Node needs the build beside the Windows builds of its dependencies. */
export default function setup() {
  if (existsSync('.cache/windows')) cpSync('dist', '.cache/windows/dist', { recursive: true });
}
