"""Sends a solve to a cluster, and reads what comes back. `entrypoint.py` is what runs there."""

import json
import shutil
import tempfile
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from distmech.api.solving import Solve
from distmech.cli import entrypoint
from distmech.cli.entrypoint import CHECKPOINT, PROBLEM, REQUEST, RESULT
from distmech.cli.request import Request
from distmech.deadline import Deadline
from distmech.errors import DistmechError, InputError
from distmech.ledger.locations import shown
from distmech.mechanism.storage import checkpoint
from distmech.mechanism.storage.folder import Folder
from distmech.mechanism.summary import Summary
from distmech.oracles.custom.importing import source_of
from distmech.problem.additive import Problem
from distmech.problem.io.files import problem_bytes
from distmech.runtime import log_archive
from distmech.runtime.placement import Placement
from distmech.runtime.submissions import Dashboard, Submission


@dataclass(frozen=True)
class Result:
    """What a finished job sent back."""

    summary: Summary
    files: dict[str, bytes]
    written_to: str | None  # a URI that the job wrote to itself


def send(address: str, request: Request, output: str | None) -> tuple[Dashboard, str]:
    """Whatever can be refused here is, before the cluster is asked."""
    target = request.output(output) if output else None
    if request.resume and target is None:
        raise InputError("--resume needs the -o that holds the checkpoint")
    Deadline(request.time_limit)
    Placement(request.workers, address if request.workers else None)
    rule, local = request.rule(), target if target and target.folder.is_local else None
    Solve(rule, request.options(), local)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sent = replace(request, oracle=_ship_code(request.oracle, folder) if ":" in request.oracle else request.oracle)
        if isinstance(rule.given, Problem):
            (folder / PROBLEM).write_bytes(problem_bytes(rule.given, ".json"))
            sent = sent.for_a_file(PROBLEM)
        else:
            sent = replace(sent, problem=_ship_code(request.problem, folder))
        if local and request.resume:
            for file in checkpoint.files_of(local.folder):
                Folder(folder / CHECKPOINT).write(file, local.folder.read(file))
        (folder / REQUEST).write_text(json.dumps({"request": asdict(sent), "output": None if local else output}))
        dashboard = Dashboard(address)
        return dashboard, dashboard.submit(folder, entrypoint.__name__, Path(shown(request.problem)).name)


def receive(dashboard: Dashboard, job: Submission) -> Result:
    """The result of a job that succeeded; for any other, an error with the cause."""
    if not job.has_ended:
        raise DistmechError(f"job {job.job_id} is still {job.status}; `distmech jobs logs --follow` waits for it")
    files = log_archive.unwrap(dashboard.log(job.job_id))
    result = json.loads(files.pop(RESULT, b"{}"))
    if "summary" in result:
        return Result(Summary.from_dict(result["summary"]), files, result["written_to"])
    if job.status == "stopped":
        raise DistmechError(f"job {job.job_id} was stopped")
    kind = InputError if result.get("input_at_fault") else DistmechError
    raise kind(f"job {job.job_id} failed: {result.get('error') or job.message.strip()}")


def _ship_code(reference: str, folder: Path) -> str:
    """Copy the user's module, with the modules beside it that it imported, and name it as the job will find it."""
    module, sources = source_of(reference)
    for source in sources:
        if source.is_dir():
            shutil.copytree(source, folder / source.name, dirs_exist_ok=True, ignore=shutil.ignore_patterns(".*"))
        else:
            shutil.copy(source, folder)
    return f"{module}:{reference.rpartition(':')[2]}"
