import { readdirSync, readFileSync } from 'node:fs';

export interface Definition {
  readonly kind: 'view' | 'macro';
  readonly name: string;
  /** With the arguments, for a macro. */
  readonly signature: string;
  readonly doc: string;
}

const FOLDER = new URL('library/', import.meta.url);

export interface Module {
  readonly file: string;
  readonly sql: string;
  /** What is public, with the comment above it. A name that starts with an underscore is private. */
  readonly definitions: readonly Definition[];
}

/** In the order of their names, which is one in which each comes after those that it uses. */
export function libraryModules(): Module[] {
  const files = readdirSync(FOLDER).filter((name) => name.endsWith('.sql'));
  return files.sort().map((file) => {
    const sql = readFileSync(new URL(file, FOLDER), 'utf8');
    const found = sql.matchAll(/((?:^-- .*\n)+)CREATE (VIEW|MACRO) (([a-z]\w*)(?:\(.*?\))?)/gm);
    const definitions = [...found].map(
      ([, comment, kind, signature, name]): Definition => ({
        kind: kind === 'VIEW' ? 'view' : 'macro',
        name,
        signature,
        doc: comment.replaceAll('-- ', '').trim().replaceAll('\n', ' '),
      }),
    );
    return { file, sql, definitions };
  });
}

/** The SQL that defines the library's views and macros over the stored tables. */
export function librarySql(): string {
  return libraryModules()
    .map(({ sql }) => sql)
    .join('\n');
}

export function libraryDefinitions(): Definition[] {
  return libraryModules().flatMap(({ definitions }) => definitions);
}
