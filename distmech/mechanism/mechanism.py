"""A solved mechanism, as its user holds it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pyarrow as pa

from distmech.errors import InputError, counted, listed, quoted
from distmech.mechanism import verdict
from distmech.mechanism.batches import outcome_table, read_rounds
from distmech.mechanism.outcome import Outcome
from distmech.mechanism.runner import Reports, Round, Runner
from distmech.mechanism.storage import store
from distmech.mechanism.storage.folder import Folder, Location
from distmech.mechanism.summary import Summary
from distmech.problem.additive import Problem
from distmech.problem.setting import Setting
from distmech.schemes.draws import keyed_draws, required_secret, uniform_draws
from distmech.tables.frames import is_frame
from distmech.tables.source import Source
from distmech.tables.writer import as_arrow

Jobs = Sequence[Mapping[str, Any]]


class Mechanism:
    """An allocation rule with payments. `distmech.solve` makes one, and `distmech.load` reads one.

    >>> import distmech
    >>> mechanism = distmech.solve(distmech.Problem(costs=[[[3, 8], [5, 14]], [4, 9]]), workers=0)
    >>> mechanism.run({"agent-1": "type-2", "agent-2": "type-1"}).assignment
    {'job-1': 'agent-1', 'job-2': 'agent-2'}
    """

    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    @property
    def problem(self) -> Problem | Setting:
        """The problem or setting that it was solved on."""
        return self._runner.given

    @property
    def summary(self) -> Summary:
        """How good it is, and what was proved of it."""
        return self._runner.contents.summary

    @property
    def version(self) -> str:
        """A digest of all that decides its outcomes. A server's answers and its ledger name it."""
        return self._runner.version

    def run(
        self, reports: Reports, jobs: Jobs | None = None, *, seed: int | None = None, round: str | int | None = None
    ) -> Outcome:
        """Play one round, and return its `Outcome`.

        Args:
            reports: For each agent's name, the name of its type, or its costs or values as a list or by job. A
                mechanism that was solved with `quotes` takes any costs or values, and "away" or None.
            jobs: The round's jobs, as [{"name": "trailer", "kind": "encode", "size": 2.5}, …]. They may be left out
                if the problem has only one list.
            seed: Fixes the draw from the lottery. Agents must not know it.
            round: In place of `seed`, a round's id. The draw is then the one that `distmech serve` makes for that id,
                under the secret in the environment variable DISTMECH_SECRET.

        >>> import distmech
        >>> mechanism = distmech.solve(distmech.Problem(costs=[[[3, 8], [5, 14]], [4, 9]]), workers=0)
        >>> mechanism.run({"agent-1": [5, 14], "agent-2": "type-1"}).loads
        {'agent-1': 5.0, 'agent-2': 9.0}
        """
        if seed is not None and round is not None:
            raise InputError("a seed and a round's id each fix the draw, so give only one")
        draws = (
            uniform_draws(1, seed) if round is None else keyed_draws(required_secret(), self._runner.digest, [round])
        )
        return self._runner.draw([self._runner.round(reports, jobs)], draws)[0]

    def run_many(
        self,
        rounds: Iterable[Reports],
        jobs: Jobs | Sequence[Jobs] | None = None,
        *,
        seed: int | None = None,
        as_table: bool = False,
    ) -> list[Outcome] | pa.Table:
        """Play many rounds, each with a draw of its own. This is much faster than calling `run` for each.

        Args:
            rounds: The reports of each round, as `run` takes them; or a data frame with a column for each agent.
            jobs: One job list for all rounds, or a list for each.
            seed: Fixes the draws, which come from `numpy.random.default_rng(seed)`. In a simulation, draw the reports
                with another seed. With the same one they would foretell the draws, and lies would seem to pay.
            as_table: Return an Arrow table with a row for each round, in place of a list of `Outcome`s.

        >>> import distmech
        >>> mechanism = distmech.solve(distmech.Problem(costs=[[[3, 8], [5, 14]], [4, 9]]), workers=0)
        >>> len(mechanism.run_many([{"agent-1": "type-2", "agent-2": "type-1"}] * 3))
        3
        """
        runner, is_table = self._runner, is_frame(rounds)
        ids, reports = read_rounds(runner, Source.of(rounds)) if is_table else ([], list[Any](rounds))
        if isinstance(jobs, list | tuple) and jobs and isinstance(jobs[0], list | tuple):
            if len(jobs) != len(reports):
                raise InputError(f"there are {counted(len(reports), 'round')}, but {counted(len(jobs), 'job list')}")
            lists: Sequence[object] = jobs
        else:
            lists = [self._runner.job_list(jobs)] * len(reports) if reports else []
        checked = list(map(Round, reports, map(runner.job_list, lists))) if is_table else runner.rounds(reports, lists)
        outcomes = runner.draw(checked, uniform_draws(len(reports), seed))
        return as_arrow(*outcome_table(runner, ids or range(1, len(reports) + 1), outcomes)) if as_table else outcomes

    def lottery(self, reports: Reports, jobs: Jobs | None = None) -> list[tuple[float, Outcome]]:
        """Every outcome that `run` can draw for these `reports` and `jobs`, as pairs of a probability and an `Outcome`.

        A mechanism that was solved with `dominant` has too many, and refuses. Its outcomes' `shares` give the chances.

        >>> import distmech
        >>> mechanism = distmech.solve(distmech.Problem(costs=[[[3, 8], [5, 14]], [4, 9]]), workers=0)
        >>> [chance for chance, outcome in mechanism.lottery({"agent-1": "type-2", "agent-2": "type-1"})]
        [1.0]
        """
        return self._runner.lottery(self._runner.round(reports, jobs))

    def save(self, path: Location, *, force: bool = False) -> None:
        """Write the mechanism's folder, all or nothing.

        Args:
            path: The folder, or a pyarrow URI.
            force: Write even into a folder that is not empty, replacing a mechanism that is there.

        >>> import distmech
        >>> mechanism = distmech.solve(distmech.Problem(costs=[[[3, 8], [5, 14]], [4, 9]]), workers=0)
        >>> mechanism.save("pool")
        """
        folder = Folder(path)
        store.check_free(folder, force)
        store.save(self._runner.contents, folder)

    def _repr_html_(self) -> str:
        given, jobs = self.problem, self._runner.rule.jobs
        first = [
            ("Agents", listed(given.agents)),
            *[("Jobs", listed(jobs))] * bool(jobs),
            ("Version", self.version[:12]),
        ]
        return verdict.as_html(self.summary, first)

    def __repr__(self) -> str:
        return f"<Mechanism: expected {self.summary.objective} {self.summary.value:.6g}, {self.summary.status}>"


def runner_of(mechanism: Mechanism) -> Runner:
    """The inside of a mechanism, for distmech's own use."""
    if not isinstance(mechanism, Mechanism):
        raise InputError(f"a mechanism is needed, as `solve` and `load` return, not {quoted(mechanism)}")
    return mechanism._runner
