"""A fleet's hot pages and syscall summary, by Spark SQL straight from the Parquet of its captures.

    spark-submit notebooks/fleet.py CAPTURE... [--top 20] [--output FOLDER]

The rows are those of the views host_hot_pages and host_syscalls, when `hvscope sql` is given the same captures.
"""

import argparse
import json
import re
import sys
from pathlib import Path
from typing import Any

from pyspark.sql import SparkSession

# The columns in use, and what tells a row from its repeats. Spark reads an unsigned 64-bit column as a decimal.
TABLES = {
    "sources": ("source STRING, host STRING", ["source"]),
    "temperature_settings": (
        "source STRING, half_life_ns BIGINT, read_weight DOUBLE, write_weight DOUBLE, execute_weight DOUBLE",
        ["source"],
    ),
    "syscalls": ("source STRING, seq BIGINT, name STRING, error STRING, duration_ns BIGINT", ["source", "seq"]),
    "page_samples": (
        "ts BIGINT, source STRING, seq BIGINT, pid BIGINT, space BIGINT, page DECIMAL(20, 0), access SMALLINT",
        ["source", "seq"],
    ),
}

QUERIES = {
    "host_hot_pages": """
        WITH
          moments AS (SELECT source, max(ts) AS moment FROM page_samples GROUP BY source),
          heat AS (
            SELECT
              source, pid, space, page, count(*) AS samples,
              sum(
                CASE WHEN coalesce(access & 7, 0) = 0 THEN 1 ELSE greatest(
                  getbit(access, 0) * coalesce(read_weight, 1),
                  getbit(access, 1) * coalesce(write_weight, 1),
                  getbit(access, 2) * coalesce(execute_weight, 1)
                ) END * pow(0.5, (moment - ts) / coalesce(half_life_ns, 1e10))
              ) AS temperature
            FROM page_samples JOIN moments USING (source) LEFT JOIN temperature_settings USING (source)
            GROUP BY source, pid, space, page
          )
        SELECT host, source, pid, space, page, CAST(page * 4096 AS DECIMAL(20, 0)) AS address, temperature, samples
        FROM heat LEFT JOIN sources USING (source)
        ORDER BY temperature DESC, samples DESC, source, pid NULLS LAST, space NULLS LAST, page""",
    "host_syscalls": """
        SELECT host, name, count(*) AS calls, count(error) AS errors, sum(duration_ns) AS total_ns
        FROM syscalls LEFT JOIN sources USING (source)
        GROUP BY host, name
        ORDER BY calls DESC, host NULLS LAST, name NULLS LAST""",
}


def read_manifest(capture: Path) -> dict[str, Any]:
    try:
        manifest: dict[str, Any] = json.loads((capture / "manifest.json").read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        sys.exit(f"{capture} is not a capture: {error}")
    if manifest.get("version") != 1:
        sys.exit(f"{capture} has format version {manifest.get('version')}, and this job reads version 1.")
    if any(journal.stat().st_size > 0 for journal in capture.glob("journal/*.journal")):
        print(f"{capture} has rows that are not sealed yet, and they are left out.", file=sys.stderr)
    return manifest


def segment_paths(manifests: dict[Path, dict[str, Any]], table: str) -> list[str]:
    """Those that the manifests list. A folder may also hold segments that were merged or have expired."""
    paths = [
        capture / "segments" / table / f"{segment['id']:08d}.parquet"
        for capture, manifest in manifests.items()
        for segment in manifest["tables"].get(table, {}).get("segments", [])
    ]
    # Hadoop would expand wildcards.
    return [re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", path.as_posix()) for path in paths]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("captures", nargs="+", type=Path)
    parser.add_argument("--top", type=int, default=20, help="how many rows of each result to print")
    parser.add_argument("--output", help="a folder or URL, for all the rows as Parquet in place of printing")
    arguments = parser.parse_args()
    manifests = {capture.resolve(): read_manifest(capture) for capture in arguments.captures}

    spark = SparkSession.builder.appName("hvscope fleet").getOrCreate()
    for table, (schema, identity) in TABLES.items():
        rows = spark.read.schema(schema).parquet(*segment_paths(manifests, table))
        (rows.dropDuplicates(identity) if len(manifests) > 1 else rows).createOrReplaceTempView(table)
    for name, query in QUERIES.items():
        if arguments.output:
            spark.sql(query).write.parquet(f"{arguments.output}/{name}")
        else:
            print(name)
            spark.sql(query).show(arguments.top, truncate=False)
    spark.stop()


if __name__ == "__main__":
    main()
