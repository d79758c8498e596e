"""The server's log, a JSON object on each line. Reports are private, and outcomes betray them: the log has neither."""

import json
import logging
from collections.abc import Iterable
from datetime import UTC, datetime

LOG = logging.getLogger("distmech.rounds")


def log(lines: Iterable[dict[str, str]], **shared: str) -> None:
    start = {"time": datetime.now(UTC).isoformat(timespec="milliseconds"), **shared}
    LOG.info("%s", "\n".join(json.dumps(start | line) for line in lines))
