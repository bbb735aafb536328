import { createInterface } from 'node:readline';
import type { Capture } from '../query/capture.ts';
import type { ResultFormat } from '../query/results.ts';
import { explain, HvscopeError } from '../schemas/errors.ts';
import { runSql } from './run-sql.ts';
import { tell } from './terminal.ts';

const FIRST_LINE = 'sql> ';
const NEXT_LINE = '...> ';

/** Reads statements from the terminal until Ctrl-D. Ctrl-C ends the one being typed or run. */
export async function prompt(capture: Capture, format: ResultFormat): Promise<void> {
  const names = await capture.query(
    `SELECT DISTINCT unnest([table_name, column_name]) AS name FROM information_schema.columns ORDER BY name`,
  );
  const words = names.map(({ name }) => String(name)).filter((name) => !name.startsWith('_'));
  const completer = (line: string): [string[], string] => {
    const [start = ''] = /\w*$/.exec(line) ?? [];
    return [words.filter((word) => word.startsWith(start)), start];
  };
  const terminal = createInterface({ input: process.stdin, output: process.stderr, completer, historySize: 1000 });
  let typed = '';
  let running: AbortController | undefined;
  let closed = false;
  const ask = (): void => {
    terminal.setPrompt(typed === '' ? FIRST_LINE : NEXT_LINE);
    if (!closed) terminal.prompt();
  };
  terminal.on('close', () => {
    closed = true;
  });
  terminal.on('SIGINT', () => {
    if (running) return running.abort(new HvscopeError('interrupted', 'Interrupted.'));
    typed = '';
    terminal.write(null, { ctrl: true, name: 'e' });
    terminal.write(null, { ctrl: true, name: 'u' });
    ask();
  });

  tell('End a statement with ";". "show tables;" lists the tables, Tab completes names, and Ctrl-D leaves.');
  ask();
  for await (const line of terminal) {
    if (typed === '' && /^\s*\.?(quit|exit);?\s*$/.test(line)) break;
    typed = `${typed}${line}\n`.trimStart();
    if (isComplete(typed)) {
      running = new AbortController();
      await runSql(capture, typed, format, running.signal).catch((error) => tell(explain(error)));
      running = undefined;
      typed = '';
    }
    ask();
  }
  terminal.close();
}

/** Whether it ends in a semicolon that is outside quotes and comments. */
function isComplete(sql: string): boolean {
  return /^[^'"]*;\s*$/.test(sql.replace(/'[^']*'|"[^"]*"|--.*|\/\*[\s\S]*?\*\//g, ' '));
}
