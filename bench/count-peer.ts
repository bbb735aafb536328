import { DuckDBInstance } from '@duckdb/node-api';

const connection = await (await DuckDBInstance.create()).connect();
console.log((await connection.runAndReadAll('SELECT count(*) FROM read_parquet($1)', [process.argv[2]])).getRows());
