import { readdirSync, readFileSync } from 'node:fs';
import type { Metafile } from 'esbuild';

/** The notices of the packages in a bundle, whose terms ask for them in every copy. Shared ones are given once. */
export function licences({ inputs }: Metafile): string {
  const folders = new Set(
    Object.keys(inputs).flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []),
  );
  const notices = new Map<string, string[]>();
  for (const folder of folders) {
    const files = readdirSync(folder).filter((name) => /^(licen[sc]e|notice)/i.test(name));
    if (files.length === 0) throw new Error(`${folder} has no licence file`);
    const notice = files.map((file) => readFileSync(`${folder}/${file}`, 'utf8').trim()).join('\n\n');
    notices.set(notice, [...(notices.get(notice) ?? []), folder.replace(/.*node_modules\//, '')]);
  }
  return [...notices].map(([notice, names]) => `${names.join(', ')}:\n${notice}\n`).join('\n');
}
