"""Small logs, and what is read from them."""

from distmech.problem.fitting.columns import Columns
from distmech.problem.fitting.logs import read_log
from distmech.problem.fitting.paths import sources_of
from distmech.problem.fitting.selection import conditions


def log_in(source, agent="host", job="job", time="s", *, where=None, sheet=None, **columns):
    time = None if "start" in columns else time
    return read_log(sources_of([source], None, None, sheet), Columns(agent, job, time, **columns), conditions(where))


def runs_in(source, *columns, **options):
    """Each run's agent, job and seconds."""
    log = log_in(source, *columns, **options)
    each = zip(log.agent, log.job, log.time.tolist(), strict=True)
    return [(log.agents[agent], log.jobs[job], time) for agent, job, time in each]
