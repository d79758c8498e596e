"""SQLite books of a thousand rounds beside books of a million, which span a year."""

import json
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from distmech.ledger.books import Books
from distmech.ledger.protocol import Entry
from distmech.mechanism.mechanism import runner_of
from distmech.serving.messages import Round
from distmech.serving.player import Player
from jobs.benchmarks.timing import timed
from tests.support.markets import JOBS, QUOTES, pool

SIZES, AT_ONCE, LOOKUPS = (1_000, 1_000_000), 1_000, 2_000
_STATEMENT = """
import json, sys, time, distmech
started = time.perf_counter()
found = distmech.statement(sys.argv[1], from_=sys.argv[2], to=sys.argv[3], price=0.05)
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([found.rounds, time.perf_counter() - started, int(peak.split()[1]) / 1024]))
"""


def _filled(location: str, size: int, played: list[Entry]) -> Books:
    """The same real outcomes again and again, under new ids and times."""
    books, start, step = Books(location), datetime(2026, 1, 1, tzinfo=UTC), timedelta(days=365) / size
    books.prepare()
    for first in range(0, size, AT_ONCE):
        books.add([each._replace(round=str(n), time=start + n * step) for n, each in enumerate(played, first)])
    return books


def _seconds_to_find(books: Books, size: int) -> float:
    ids = [str(random.randrange(size)) for _ in range(LOOKUPS)]
    return timed(lambda: [books.find("pool", [id_])[id_] for id_ in ids])[0] / LOOKUPS


def run() -> Iterator[str]:
    rounds = dict.fromkeys(range(AT_ONCE), Round(reports=QUOTES, jobs=JOBS))
    played = list(Player("pool", runner_of(pool()), b"secret").play(rounds, True).values())
    with tempfile.TemporaryDirectory() as folder:
        small, large = (_filled(f"sqlite:///{folder}/{size}.db", size, played) for size in SIZES)
        turns = [[_seconds_to_find(*each) for each in zip((small, large), SIZES, strict=True)] for _ in range(5)]
        few, many = map(min, zip(*turns, strict=True))
        yield f"finding a round: {1e3 * few:.2f} ms among a thousand, {many / few:.2f}× that among a million"
        yield f"a round takes {large.database.file.stat().st_size / SIZES[1]:,.0f} bytes"
        for books, last in ((small, "2026-01-31"), (large, "2026-01-31"), (large, "2026-12-31")):
            words = [sys.executable, "-c", _STATEMENT, books.absolute, "2026-01-01", last]
            count, seconds, megabytes = json.loads(subprocess.check_output(words))
            yield f"a statement of {count:,} rounds: {seconds:.1f} s, {megabytes:.0f} MB"
