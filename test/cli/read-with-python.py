"""Prints, as JSON, what pyarrow and Python's duckdb find in the files of the folder given."""

import json
import sys

import duckdb
import pyarrow
import pyarrow.csv
import pyarrow.parquet

folder = sys.argv[1]
segments = f"{folder}/capture/segments/page_samples"


def addresses(table):
    return [hex(address) for address in table["address"].to_pylist()]


def selected(query, database=":memory:"):
    return [hex(address) for (address,) in duckdb.connect(database).execute(query).fetchall()]


unsigned = pyarrow.csv.ConvertOptions(column_types={"address": pyarrow.uint64()})
found = {
    "pyarrow, segments": addresses(pyarrow.parquet.read_table(segments)),
    "pyarrow, Parquet": addresses(pyarrow.parquet.read_table(f"{folder}/out.parquet")),
    "pyarrow, Arrow file": addresses(pyarrow.ipc.open_file(f"{folder}/out.arrow").read_all()),
    "pyarrow, Arrow stream": addresses(pyarrow.ipc.open_stream(f"{folder}/out.arrows").read_all()),
    "pyarrow, CSV": addresses(pyarrow.csv.read_csv(f"{folder}/out.csv", convert_options=unsigned)),
    "duckdb, segments": selected(f"select address from '{segments}/*.parquet'"),
    "duckdb, Parquet": selected(f"select address from '{folder}/out.parquet'"),
    "duckdb, JSON lines": selected(f"select address::ubigint from '{folder}/out.jsonl'"),
    "duckdb, database": selected("select address from page_samples", f"{folder}/out.duckdb"),
}
hot = selected("select address from hot_pages", f"{folder}/out.duckdb")
temperatures = pyarrow.parquet.read_table(f"{folder}/capture/segments/page_temperature")["temperature"].to_pylist()
print(json.dumps({"found": found, "hot": hot, "temperatures": temperatures}))
