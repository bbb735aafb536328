"""Makes a DuckDB file from the recordings in examples/. From there on the notebooks need only duckdb."""

import subprocess
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
# It is deleted when Python exits.
WORK = tempfile.TemporaryDirectory()


def exported(recording: str, *flags: str) -> str:
    capture = Path(tempfile.mkdtemp(dir=WORK.name))
    database = f"{capture}.duckdb"
    hvscope("ingest", str(ROOT / "examples" / recording), "-o", str(capture), *flags)
    hvscope("export", str(capture), "--to", database)
    return database


def hvscope(*arguments: str) -> None:
    command = ["node", str(ROOT / "dist/cli/main.js"), *arguments]
    run = subprocess.run(command, check=False, capture_output=True, text=True)
    if run.returncode != 0:
        raise RuntimeError(f'hvscope failed. Has "npm install" run?\n{run.stderr}')
