"""A log of a million rows, beside Arrow's own readers. Each has a process of its own, to measure its memory."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

ROWS = 10**6
_MEASURED = """
import re, sys, time
import pyarrow.compute, pyarrow.csv, pyarrow.json, pyarrow.parquet
from distmech import InputError
from distmech.problem.fitting.columns import Columns
from distmech.problem.fitting.logs import read_log
from distmech.problem.fitting.rounds import Period
from distmech.tables.source import Source
def peak(): return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
path, before, started = sys.argv[1], peak(), time.process_time()
try:
    {}
except InputError:
    assert "too-long" in path
print(time.process_time() - started, (peak() - before) / 1024)
"""
_OURS = 'read_log([Source.of(path)], Columns("host", ["job"], "seconds", "day"))'
_OURS_BY_DATE = 'read_log([Source.of(path)], Columns("host", ["job"], None, start="start", end="end", per=Period.DAY))'
_ARROWS = {
    "csv": "pyarrow.csv.read_csv(path)",
    "jsonl": "pyarrow.json.read_json(path)",
    "parquet": "pyarrow.parquet.ParquetFile(path).read()",
}


def run() -> Iterator[str]:
    rng = np.random.default_rng(0)
    columns = {
        name: np.char.add(name, rng.integers(count, size=ROWS).astype(str))
        for name, count in (("day", 400), ("host", 20), ("job", 300))
    }
    table = pa.table({**columns, "seconds": rng.lognormal(4, 1, ROWS).round(3)})
    with tempfile.TemporaryDirectory() as folder:
        pyarrow.csv.write_csv(table, f"{folder}/log.csv", pyarrow.csv.WriteOptions(quoting_style="none"))
        pyarrow.parquet.write_table(table, f"{folder}/log.parquet")
        Path(folder, "log.jsonl").write_text("".join(f"{row}\n" for row in table.to_pylist()).replace("'", '"'))
        Path(folder, "too-long.csv").write_text("day,host,job,seconds\n" + "1,a,x,1.5\n" * (5 * ROWS + 1))
        start = np.datetime64("2025-01-01") + rng.integers(400 * 86400, size=ROWS).astype("timedelta64[s]")
        dated = pa.table({**columns, "start": start, "end": start + rng.integers(1, 3600, size=ROWS)})
        pyarrow.csv.write_csv(dated, f"{folder}/dated.csv", pyarrow.csv.WriteOptions(quoting_style="none"))
        for name in ("log.csv", "log.jsonl", "log.parquet", "dated.csv", "too-long.csv"):
            codes = _OURS_BY_DATE if name == "dated.csv" else _OURS, _ARROWS[name.partition(".")[2]]
            ours, arrows = (_measure(code, f"{folder}/{name}") for code in codes)
            yield "{}: {:.2f} CPU-seconds and {:.0f} MB; Arrow alone {:.2f} and {:.0f}".format(name, *ours, *arrows)


def _measure(code: str, path: str) -> list[float]:
    command = [sys.executable, "-c", _MEASURED.format(code), path]
    runs = (subprocess.run(command, capture_output=True, check=True).stdout.split() for _ in range(3))
    return min(list(map(float, each)) for each in runs)
