import { writeSync } from 'node:fs';

// Loaded with --import into a process that is measured.
process.on('exit', () => writeSync(3, JSON.stringify(process.resourceUsage())));
