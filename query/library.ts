import { readdirSync, readFileSync } from 'node:fs';

export interface Definition {
  readonly kind: 'view' | 'macro';
  readonly name: string;
  /** With the arguments, for a macro. */
  readonly signature: string;
  readonly doc: string;
}

const FOLDER = new URL('library/', import.meta.url);

/** The SQL that defines the library's views and macros over the stored tables. */
export function librarySql(): string {
  const files = readdirSync(FOLDER).filter((name) => name.endsWith('.sql'));
  return files
    .sort()
    .map((name) => readFileSync(new URL(name, FOLDER), 'utf8'))
    .join('\n');
}

/** What is public, with the comment above it. A name that starts with an underscore is private. */
export function libraryDefinitions(): Definition[] {
  const definitions = librarySql().matchAll(/((?:^-- .*\n)+)CREATE (VIEW|MACRO) (([a-z]\w*)(?:\(.*?\))?)/gm);
  return [...definitions].map(([, comment, kind, signature, name]) => ({
    kind: kind === 'VIEW' ? 'view' : 'macro',
    name,
    signature,
    doc: comment.replaceAll('-- ', '').trim().replaceAll('\n', ' '),
  }));
}
