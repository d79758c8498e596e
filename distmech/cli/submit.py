"""`submit` and `jobs`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from distmech.cli import console, flags
from distmech.errors import DistmechError

if TYPE_CHECKING:
    from distmech.cli.submission import Result
    from distmech.runtime.submissions import Dashboard

_dashboard = click.option(
    "--address",
    envvar=["RAY_API_SERVER_ADDRESS", "RAY_ADDRESS"],
    default="http://127.0.0.1:8265",
    show_default=True,
    metavar="URL",
    help="The cluster's dashboard. Its token is read from RAY_AUTH_TOKEN, RAY_AUTH_TOKEN_PATH or ~/.ray/auth_token.",
)
_one_job = flags.together(click.argument("job_id", metavar="JOB"), _dashboard, flags.as_json)


@click.command()
@click.option("-o", "--output", metavar="DIR", help="A path here, or a URI that the cluster writes to.")
@_dashboard
@click.option("--no-wait", is_flag=True, help="Print the job's id, and leave.")
@flags.varied
@flags.solving
def submit(output: str | None, address: str, no_wait: bool, as_json: bool, **given: Any) -> None:
    """Solve as a job on a Ray cluster, and bring the mechanism back."""
    from distmech.cli import submission
    from distmech.cli.request import Request
    from distmech.mechanism.storage.folder import Folder

    request = Request.of(given)
    with console.stdout_reserved():
        cluster, job_id = submission.send(address, request, output)
    console.tell(f"submitted {job_id}")
    place = str(Folder(output)) if output and Folder(output).is_local else "mechanism"
    later = [["jobs", *words, "--address", address] for words in (["status", job_id], ["fetch", job_id, "-o", place])]
    if no_wait:
        if as_json:
            console.say_json({"job_id": job_id})
        else:
            console.say(job_id)
            console.say_next(later, console.tell)
        return
    try:
        result = submission.receive(cluster, cluster.follow(job_id, console.tell))
    except KeyboardInterrupt:
        console.tell(f"the job goes on; `distmech jobs stop {job_id}` ends it")
        raise
    _deliver(result, job_id, None if result.written_to else output, request.force or request.resume, as_json)
    if not as_json and output is None:
        console.say_next(later[1:])
    elif not as_json and output:
        place = console.as_argument(Folder(output).for_commands)
        console.say_next([["report", place, "-o", "report.html"], ["serve", place, *request.own_code]])


@click.group()
def jobs() -> None:
    """Look after submitted jobs."""


@jobs.command("list")
@_dashboard
@flags.as_json
def list_jobs(address: str, as_json: bool) -> None:
    """List distmech's jobs, oldest first."""
    found = _cluster(address).all()
    if as_json:
        console.say_json({"jobs": [asdict(job) for job in found]})
    else:
        rows = [(job.job_id, job.status, job.started or "", job.problem) for job in found]
        console.say_aligned([("job", "status", "started", "problem"), *rows], indent="")


@jobs.command()
@_one_job
def status(job_id: str, address: str, as_json: bool) -> None:
    """Show a job's state, and its cause if it failed."""
    from distmech.cli import submission

    cluster = _cluster(address)
    job = cluster.get(job_id)
    fields = asdict(job)
    if job.status == "failed":
        try:
            submission.receive(cluster, job)
        except DistmechError as error:
            fields["message"] = str(error)
    if as_json:
        console.say_json(fields)
    else:
        console.say(fields["message"] if job.status == "failed" else f"job {job_id} on {job.problem}: {job.status}")


@jobs.command()
@_one_job
@click.option("-f", "--follow", is_flag=True, help="Go on until the job ends.")
def logs(job_id: str, address: str, as_json: bool, follow: bool) -> None:
    """Show a job's log."""
    from distmech.runtime.log_archive import readable

    cluster = _cluster(address)
    lines: list[str] = []
    show = lines.append if as_json else console.say
    if follow:
        cluster.follow(job_id, show)
    else:
        for line in readable(cluster.log(cluster.get(job_id).job_id)):
            show(line)
    if as_json:
        console.say_json({"job_id": job_id, "lines": lines})


@jobs.command()
@_one_job
def stop(job_id: str, address: str, as_json: bool) -> None:
    """End a job."""
    job = _cluster(address).stop(job_id)
    if as_json:
        console.say_json(asdict(job))
    else:
        console.say(f"job {job_id}: {job.status}")


@jobs.command()
@_one_job
@click.option("-o", "--output", required=True, metavar="DIR", help="The mechanism's folder: a path or a URI.")
@flags.force
def fetch(job_id: str, address: str, as_json: bool, output: str, force: bool) -> None:
    """Bring back a finished job's mechanism."""
    from distmech.cli import submission

    cluster = _cluster(address)
    result = submission.receive(cluster, cluster.get(job_id))
    if result.written_to:
        raise DistmechError(f"job {job_id} wrote its mechanism to {result.written_to}, where every command can read it")
    _deliver(result, job_id, output, force, as_json)


def _cluster(address: str) -> "Dashboard":
    from distmech.runtime.submissions import Dashboard

    return Dashboard(address)


def _deliver(result: "Result", job_id: str, output: str | None, force: bool, as_json: bool) -> None:
    from distmech.cli import findings
    from distmech.mechanism.storage import store
    from distmech.mechanism.storage.folder import Folder

    if output:
        store.check_free(Folder(output), force)
        store.install(Folder(output), result.files)
    if as_json:
        console.say_json({**result.summary.as_dict(), "job_id": job_id})
    else:
        findings.say_summary(result.summary)
