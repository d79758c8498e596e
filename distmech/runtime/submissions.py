"""distmech's jobs on a cluster, through the Ray Jobs API."""

import logging
import math
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from distmech.errors import DistmechError, InputError, quoted
from distmech.runtime import dashboard, interpreter, isolation, log_archive
from distmech.runtime.session import PACKAGE, WAIT_VARIABLE, explained, seconds_for_room
from distmech.waiting import within

_SECONDS_BETWEEN_LOOKS = 0.5
_SECONDS_TO_CONNECT, _SECONDS_FOR_AN_ANSWER = 60, 600
# The public `worker_process_setup_hook` does not reach the worker that starts a job's shell, and this variable does.
# A Ray that ignores it runs the `python` on its PATH.
_SETUP_HOOK = "__RAY_WORKER_PROCESS_SETUP_HOOK_ENV_VAR"


@dataclass(frozen=True)
class Submission:
    """One Ray job of distmech's. Its fields are the keys of `distmech jobs --json`."""

    job_id: str
    status: str  # pending, running, succeeded, failed or stopped
    problem: str
    started: str | None
    message: str

    @property
    def has_ended(self) -> bool:
        return self.status not in ("pending", "running")


class Dashboard:
    """A cluster's Jobs API, with its failures explained."""

    def __init__(self, address: str) -> None:
        self.address = address.rstrip("/") if "://" in address else f"http://{address}"
        if not self.address.startswith(("http://", "https://")) or address in ("auto", "local"):
            raise InputError(f"jobs need the dashboard's URL, such as http://127.0.0.1:8265, not {quoted(address)}")
        # Ray lets these variables override the address that it is given.
        chosen = {"RAY_ADDRESS": self.address, "RAY_API_SERVER_ADDRESS": self.address}
        with isolation.environment({**isolation.client_settings(), **chosen}):
            self._client = self._ask(lambda: _client(self.address), seconds=_SECONDS_TO_CONNECT)

    def submit(self, folder: Path, module: str, problem: str) -> str:
        """Run `module` of this package on the cluster, in a copy of `folder`."""
        dashboard.check_version(self.address)
        variables = {**isolation.QUIET, _SETUP_HOOK: f"{interpreter.__name__}.publish"}
        variables |= {WAIT_VARIABLE: str(seconds)} if math.isfinite(seconds := seconds_for_room()) else {}
        return self._ask(
            lambda: self._client.submit_job(
                entrypoint=f'exec "${{{interpreter.VARIABLE}:-python}}" -m {module}',
                submission_id=f"distmech-{secrets.token_hex(4)}",
                runtime_env={"working_dir": str(folder), "py_modules": [str(PACKAGE)], "env_vars": variables},
                metadata={"distmech": problem},
            )
        )

    def all(self) -> list[Submission]:
        ours = [details for details in self._ask(self._client.list_jobs) if "distmech" in (details.metadata or {})]
        return [_job(details) for details in sorted(ours, key=lambda details: details.start_time or 0)]

    def get(self, job_id: str) -> Submission:
        details = self._ask(lambda: self._client.get_job_info(job_id), job_id)
        if "distmech" not in (details.metadata or {}):
            raise InputError(f"job {quoted(job_id)} was not submitted by distmech")
        return _job(details)

    def log(self, job_id: str) -> str:
        return self._ask(lambda: self._client.get_job_logs(job_id), job_id)

    def follow(self, job_id: str, show: Callable[[str], None]) -> Submission:
        """Show each line of the log as it comes, until the job ends."""
        shown = 0
        while True:
            job = self.get(job_id)
            for line in log_archive.readable(self.log(job_id))[shown:]:
                show(line)
                shown += 1
            if job.has_ended:
                return job
            time.sleep(_SECONDS_BETWEEN_LOOKS)

    def stop(self, job_id: str) -> Submission:
        self.get(job_id)
        self._ask(lambda: self._client.stop_job(job_id), job_id)
        return self.follow(job_id, lambda _: None)

    def _ask(
        self, request: Callable[[], Any], job_id: str | None = None, seconds: float = _SECONDS_FOR_AN_ANSWER
    ) -> Any:
        from ray.exceptions import RayError  # Before Ray 2.61, a refused token is only this.

        if job_id is not None and not job_id.replace("-", "").replace("_", "").isalnum():
            raise InputError(f"{quoted(job_id)} is not a job's id")
        try:
            return within(seconds, request)
        except (OSError, RuntimeError, ValueError, KeyError, RayError) as error:
            if job_id and "status code 404" in str(error):
                raise InputError(
                    f"{self.address} has no job {quoted(job_id)}; `distmech jobs list` names them"
                ) from None
            raise DistmechError(f"the Ray dashboard at {self.address}: {explained(error)}") from None


def _client(address: str) -> Any:
    from ray.job_submission import JobSubmissionClient

    # It would log each upload. The loggers are Ray's own, so they are found and not named.
    for name in [name for name in logging.root.manager.loggerDict if name.partition(".")[0] == "ray"]:
        logging.getLogger(name).setLevel(logging.ERROR)
    return JobSubmissionClient(address)


def _job(details: Any) -> Submission:
    started = details.start_time and datetime.fromtimestamp(details.start_time / 1000, UTC).isoformat(
        timespec="seconds"
    )
    status = details.status.value.lower()
    return Submission(details.submission_id, status, details.metadata["distmech"], started, details.message or "")
