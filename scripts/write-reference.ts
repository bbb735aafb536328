import { writeFileSync } from 'node:fs';
import { REFERENCE } from './reference.ts';

for (const [path, content] of Object.entries(REFERENCE)) writeFileSync(path, await content());
