"""Both ends of a job: what is sent to the cluster, what runs there, and what comes back."""

import json
import os
import shutil
import sys
import tempfile
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from distmech.api.solving import Solve
from distmech.cli import console, progress
from distmech.cli.request import Request
from distmech.errors import DistmechError, InputError
from distmech.mechanism import checkpoint, store
from distmech.mechanism.folder import Folder
from distmech.mechanism.summary import Summary
from distmech.oracles.importing import source_of
from distmech.problem.additive import Problem
from distmech.problem.files import problem_bytes
from distmech.reduction.monitor import Monitor
from distmech.runtime import parcel
from distmech.runtime.jobs import Job, Jobs
from distmech.runtime.placement import Placement

_REQUEST, _PROBLEM, _CHECKPOINT, _RESULT = "request.json", "problem.json", "checkpoint", "result.json"


@dataclass(frozen=True)
class Result:
    summary: Summary
    files: dict[str, bytes]
    written_to: str | None  # a URI that the job wrote to itself


def send(jobs_at: str, request: Request, output: str | None) -> tuple[Jobs, str]:
    """Whatever can be refused here is, before the cluster is asked."""
    target = request.output(output) if output else None
    if request.resume and target is None:
        raise InputError("--resume needs the -o that holds the checkpoint")
    Monitor(time_limit=request.time_limit)
    Placement(request.workers, jobs_at if request.workers else None)
    rule, local = request.rule(), target if target and target.folder.is_local else None
    Solve(rule, request.options(), local)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sent = replace(request, oracle=_ship_code(request.oracle, folder) if ":" in request.oracle else request.oracle)
        if isinstance(rule.given, Problem):
            (folder / _PROBLEM).write_bytes(problem_bytes(rule.given, ".json"))
            sent = replace(sent, problem=_PROBLEM, encoding=None)
        else:
            sent = replace(sent, problem=_ship_code(request.problem, folder))
        if local and request.resume:
            for file in checkpoint.files_of(local.folder):
                Folder(folder / _CHECKPOINT).write(file, local.folder.read(file))
        (folder / _REQUEST).write_text(json.dumps({"request": asdict(sent), "output": None if local else output}))
        jobs = Jobs(jobs_at)
        return jobs, jobs.submit(folder, __name__, Path(request.problem).name)


def receive(jobs: Jobs, job: Job) -> Result:
    """The result of a job that succeeded; for any other, an error with the cause."""
    if not job.has_ended:
        raise DistmechError(f"job {job.job_id} is still {job.status}; `distmech jobs logs --follow` waits for it")
    files = parcel.unwrap(jobs.log(job.job_id))
    result = json.loads(files.pop(_RESULT, b"{}"))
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


def _work() -> None:
    order = json.loads(Path(_REQUEST).read_text())
    request = Request(**order["request"])
    with tempfile.TemporaryDirectory() as scratch:
        if os.path.isdir(_CHECKPOINT):
            shutil.copytree(_CHECKPOINT, scratch, dirs_exist_ok=True)
        try:
            target = request.output(order["output"] or scratch)
            with progress.monitored(request.time_limit) as monitor:
                runner = Solve(request.rule(), request.options(), target).run(Placement(request.workers), monitor)
        except DistmechError as error:
            _answer({"error": str(error), "input_at_fault": isinstance(error, InputError)}, {})
            raise
        written_to = str(target.folder) if order["output"] else None
        files = {} if written_to else store.read_files(target.folder)[1]
        _answer({"summary": runner.contents.summary.as_dict(), "written_to": written_to}, files)


def _answer(result: dict[str, object], files: dict[str, bytes]) -> None:
    for line in parcel.wrap({**files, _RESULT: json.dumps(result).encode()}):
        os.write(1, f"\n{line}\n".encode())  # In one write, so that nothing else lands inside it.


if __name__ == "__main__":
    sys.exit(console.exit_status(_work))
