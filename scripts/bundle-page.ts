import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { buildSync } from 'esbuild';

/** Makes the one script and the one style sheet that go into every report. */
export function bundlePage(): void {
  const { outputFiles, metafile } = buildSync({
    entryPoints: { page: 'query/report/page/main.ts', style: 'query/report/page/page.css' },
    outdir: 'dist/query/report',
    bundle: true,
    minify: true,
    metafile: true,
    write: false,
  });
  const [script, style] = outputFiles;
  writeFileSync('dist/query/report/page.js', `/*\n${licences(Object.keys(metafile.inputs))}*/\n${script.text}`);
  writeFileSync('dist/query/report/page.css', style.text);
}

/** Their terms ask for the notice in every copy, and a report is one. Notices that several share are given once. */
function licences(inputs: readonly string[]): string {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
  const notices = new Map<string, string[]>();
  for (const folder of folders) {
    const file = readdirSync(folder).find((name) => /^licen[sc]e/i.test(name));
    if (file === undefined) throw new Error(`${folder} has no licence file`);
    const notice = readFileSync(`${folder}/${file}`, 'utf8').trim();
    notices.set(notice, [...(notices.get(notice) ?? []), folder.replace(/.*node_modules\//, '')]);
  }
  return [...notices]
    .map(([notice, names]) => `${names.join(', ')}:\n${notice}\n`)
    .join('\n')
    .replace(/\*\/|</g, '');
}
