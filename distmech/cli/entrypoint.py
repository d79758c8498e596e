"""What runs on the cluster when a solve is submitted. `submission.py` is the other end."""

import contextlib
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

from distmech.api.solving import Solve
from distmech.cli import console, progress
from distmech.cli.request import Request
from distmech.errors import DistmechError, InputError
from distmech.mechanism.storage import store
from distmech.runtime import log_archive
from distmech.runtime.placement import Placement

# The files that it is sent, and the one that it adds to the mechanism's own in its answer.
REQUEST, PROBLEM, CHECKPOINT, RESULT = "request.json", "problem.json", "checkpoint", "result.json"


def _work() -> None:
    order = json.loads(Path(REQUEST).read_text())
    request = Request(**order["request"])
    # It works in a copy, since a second node on the same disk deletes this folder to unpack it again.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(shutil.copytree(".", Path(scratch, "sent"))):
        try:
            target = request.output(order["output"] or os.path.abspath(CHECKPOINT))
            with progress.monitored(request.time_limit) as monitor:
                runner = Solve(request.rule(), request.options(), target).run(Placement(request.workers), monitor)
        except DistmechError as error:
            _answer({"error": str(error), "input_at_fault": isinstance(error, InputError)}, {})
            raise
        written_to = target.folder.for_commands if order["output"] else None
        files = {} if written_to else store.read_files(target.folder)
        _answer({"summary": runner.contents.summary.as_dict(), "written_to": written_to}, files)


def _answer(result: dict[str, object], files: dict[str, bytes]) -> None:
    for line in log_archive.wrap({**files, RESULT: json.dumps(result).encode()}):
        os.write(1, f"\n{line}\n".encode())  # In one write, so that nothing else lands inside it.


if __name__ == "__main__":
    sys.exit(console.exit_status(_work))
