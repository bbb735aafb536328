import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { succeed } from './support/cli.ts';
import { ROOT } from './support/files.ts';
import { needs } from './support/needs.ts';

needs('jupyter');

const FOLDER = join(ROOT, 'notebooks');

/** Tables are left out, since DuckDB draws them differently from one version to the next. */
const printedBy = (notebook) =>
  JSON.parse(notebook)
    .cells.flatMap(({ outputs = [] }) => outputs.flatMap(({ text }) => text ?? []))
    .join('');

test.each(readdirSync(FOLDER).filter((name) => name.endsWith('.ipynb')))(
  '%s runs, and gives the answer that it shows',
  async (name) => {
    const { stdout } = await succeed(
      ['python3', '-m', 'nbconvert', '--execute', '--to', 'notebook', '--stdout', name],
      { cwd: FOLDER },
    );
    expect(printedBy(stdout)).toBe(printedBy(readFileSync(join(FOLDER, name), 'utf8')));
    expect(printedBy(stdout)).not.toBe('');
  },
);
