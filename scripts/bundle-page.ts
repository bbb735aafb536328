import { writeFileSync } from 'node:fs';
import { buildSync } from 'esbuild';
import { licences } from './licences.ts';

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
  // They stand in a comment, in a script element.
  const notices = licences(metafile).replace(/\*\/|</g, '');
  writeFileSync('dist/query/report/page.js', `/*\n${notices}*/\n${script.text}`);
  writeFileSync('dist/query/report/page.css', style.text);
}
