"""A problem in which each type has one number per job, and a bundle's number is their sum."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from distmech.arrays import Bools, Floats
from distmech.errors import InputError, quoted, suggestion
from distmech.limits import LARGEST_NUMBER, check_size
from distmech.problem.nested import chances_in_order, is_list, unnest
from distmech.problem.objectives import Cells, Objective
from distmech.problem.prior import Prior, checked_names, checked_number
from distmech.problem.work import JobList, Work


class Problem:
    """Jobs, agents, and what is known of each agent's costs or values. A bundle of jobs costs the sum of its jobs.

    Args:
        costs: For each agent, a table with a row for each of its types and a column for each job. An agent with one
            type may give just that row. `None` or infinity bars that type from the job, and a type that is barred from
            every job is a machine that is down. Dictionaries by agent, by type and by job will do too, as below.
        values: The same, where the jobs are goods that agents want. Give either `costs` or `values`.
        probabilities: For each agent, the chance of each of its types, in lists or by name. By default they are
            equally likely.
        objective: "makespan", "fairness", "fractional-makespan", "fractional-fairness", "welfare" or "revenue". The
            default is makespan for costs, and fairness for values.
        agents: The agents' names.
        types: For each agent, its types' names.
        jobs: The jobs' names. With `work`, they are kinds of job, and the costs are for one unit of each.
        work: The job lists that a round may bring, each as {"probability": 0.4, "jobs": [{"name": "trailer",
            "kind": "encode", "size": 2.5}, …]}. By default every round brings one unit of each job.
        agent_budget: For revenue, the most that an agent can pay in one round, by the agent's name.

    Attributes:
        cells: "costs" or "values".
        prior: The agents and their types, with `prior.probability` for each type in order.
        rates: [type, job]: the costs or values, with 0 for a bar.
        able: [type, job]: whether the type may take the job.
        allowed: [agent, job]: whether any of the agent's types may.
        agent_budgets: [agent]: its budget, or infinity.

    >>> problem = Problem(costs=[[[3, 8], [5, 14]], [4, None]], probabilities=[[0.7, 0.3], [1]])
    >>> problem.agents, problem.jobs
    (('agent-1', 'agent-2'), ('job-1', 'job-2'))
    >>> Problem(
    ...     costs={"east": {"idle": {"sort": 3, "scan": 8}, "busy": {"sort": 5, "scan": 14}},
    ...            "west": {"sort": 4, "scan": 9}},
    ...     probabilities={"east": {"idle": 0.7, "busy": 0.3}},
    ... ).types
    (('idle', 'busy'), ('type-1',))
    """

    def __init__(
        self,
        *,
        costs: Iterable[Any] | None = None,
        values: Iterable[Any] | None = None,
        probabilities: Iterable[Any] | None = None,
        objective: str | None = None,
        agents: Sequence[str] | None = None,
        types: Sequence[Sequence[str]] | None = None,
        jobs: Sequence[str] | None = None,
        work: Sequence[Any] | Work | None = None,
        agent_budget: Mapping[str, float] | None = None,
    ) -> None:
        if (costs is None) == (values is None):
            raise InputError("give either costs or values")
        self.cells = Cells.VALUES if costs is None else Cells.COSTS
        self.objective = Objective.usual_for(self.cells) if objective is None else Objective.parse(objective)
        if self.cells is Cells.COSTS and (refusal := self.objective.definition.refusal_of_costs):
            raise InputError(refusal)

        numbers = values if costs is None else costs
        if isinstance(numbers, Mapping):
            if agents is not None or types is not None:
                raise InputError(
                    f"the keys of the {self.cells} name the agents and their types, so give neither beside them"
                )
            numbers, agents, types, jobs = unnest(numbers, jobs)
        tables = [_rows(table, self.cells) for table in _as_list(numbers, self.cells)]
        if not tables:
            raise InputError("there must be at least one agent")
        self.jobs = checked_names(_numbered("job", len(next(iter(tables[0]), "?"))) if jobs is None else jobs, "job")
        check_size("jobs", len(self.jobs))
        work = _one_of_each(self.jobs) if work is None else work
        self.work = work if isinstance(work, Work) else Work.parse(work, self.jobs)
        agents = _numbered("agent", len(tables)) if agents is None else agents
        types = [_numbered("type", len(rows)) for rows in tables] if types is None else _as_list(types, "types")
        if probabilities is None:
            probabilities = [[1 / len(rows) for _ in rows] for rows in tables]
        elif isinstance(probabilities, Mapping):
            probabilities = chances_in_order(probabilities, agents, types)
        self.prior = Prior(agents, types, _as_list(probabilities, "probabilities"), self.work.probabilities)
        if [len(rows) for rows in tables] != self.prior.counts.tolist():
            raise InputError(f"the {self.cells} need a table for each agent, with a row for each of its types")
        check_size("cells", len(self.jobs) * len(self.prior.agent_of))

        rows = [row for table in tables for row in table]
        cells = np.array([self._checked_row(number, row) for number, row in enumerate(rows)])
        self.able: Bools = np.isfinite(cells)
        self.allowed: Bools = np.logical_or.reduceat(self.able, self.prior.first_type)
        self.rates: Floats = np.where(self.able, cells, 0.0)
        self._check_takers()
        self.agent_budgets: Floats = self._checked_budgets({} if agent_budget is None else agent_budget)

    @property
    def agents(self) -> tuple[str, ...]:
        """The agents' names."""
        return self.prior.agents

    @property
    def types(self) -> tuple[tuple[str, ...], ...]:
        """For each agent, its types' names."""
        return self.prior.types

    @property
    def maximise(self) -> bool:
        """Whether more of the objective is better."""
        return self.objective.definition.maximise

    @property
    def assigns_every_job(self) -> bool:
        """Whether each job must go to some agent."""
        return self.cells in self.objective.definition.assigns_every_job

    @property
    def vectors(self) -> Floats:
        """A row for each type, with infinity where it is barred."""
        return np.where(self.able, self.rates, np.inf)

    @property
    def has_lists(self) -> bool:
        """Whether its rounds bring anything but one unit of each job."""
        return self.work != _one_of_each(self.jobs)

    @property
    def agent_budget(self) -> dict[str, float]:
        """The agents who have a budget, each with its amount."""
        return {
            name: most for name, most in zip(self.agents, self.agent_budgets.tolist(), strict=True) if most < np.inf
        }

    @property
    def sizes(self) -> Floats:
        """Another name for `rates`."""
        return self.rates

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self._contents() == other._contents()

    def __hash__(self) -> int:
        return hash(self._contents())

    def __repr__(self) -> str:
        shape = f"{len(self.agents)} agents, {len(self.jobs)} jobs, {self.prior.support:,} profiles"
        return f"<Problem: {self.objective} over {self.cells}, {shape}>"

    def _contents(self) -> tuple[object, ...]:
        numbers = self.vectors.tobytes(), self.prior.probability.tobytes(), self.agent_budgets.tobytes()
        return self.objective, self.cells, self.agents, self.types, self.jobs, self.work, numbers

    def _checked_row(self, number: int, row: list[Any]) -> list[float]:
        if len(row) == len(self.jobs) and all(type(cell) is float and 0 < cell <= LARGEST_NUMBER for cell in row):
            return row
        place = "agent {}, type {}".format(*map(quoted, self.prior.names(number)))
        if len(row) != len(self.jobs):
            raise InputError(f"{place}: there are {len(self.jobs)} jobs, but {len(row)} {self.cells}")
        return [
            cell + 0.0
            if type(cell) is float and 0 <= cell <= LARGEST_NUMBER
            else checked_cell(cell, f"{place}, job {quoted(job)}: the {self.cells[:-1]}")
            for cell, job in zip(row, self.jobs, strict=True)
        ]

    def _checked_budgets(self, given: Mapping[str, float]) -> Floats:
        if not isinstance(given, Mapping):
            raise InputError(f"agent_budget maps agents' names to amounts, and cannot be {quoted(given)}")
        if given and not self.objective.definition.price_weight:
            raise InputError(
                f"an agent's budget limits its prices in a sale, so it is for revenue, not {self.objective}"
            )
        if unknown := [name for name in given if name not in self.agents]:
            fault = f"there is a budget for {quoted(unknown[0])}, which is no agent"
            raise InputError(f"{fault}; {suggestion(unknown[0], self.agents)}")
        amounts = {name: checked_number(most, f"agent {quoted(name)}: the budget") for name, most in given.items()}
        return np.array([amounts.get(name, np.inf) for name in self.agents])

    def _check_takers(self) -> None:
        if self.assigns_every_job:
            for kind in np.flatnonzero(~self.allowed.any(axis=0)):
                if any(kind in jobs.kinds for jobs in self.work.lists):
                    name = quoted(self.jobs[kind])
                    raise InputError(f"job {name}: no agent may take it, but every job must be assigned")


def _one_of_each(jobs: Sequence[str]) -> Work:
    return Work((JobList.one_of_each(jobs),), (1.0,))


def _numbered(what: str, count: int) -> list[str]:
    return [f"{what}-{number}" for number in range(1, count + 1)]


def _as_list(value: Any, what: str) -> list[Any]:
    if not is_list(value):
        raise InputError(f"the {what} must be lists, not {quoted(value)}")
    if isinstance(value, np.ndarray) and value.ndim == 1:
        return list(value.tolist())
    return list(value)


def _rows(table: Any, cells: Cells) -> list[list[Any]]:
    rows = _as_list(table, cells)
    return [_as_list(row, cells) for row in rows] if any(map(is_list, rows)) else [rows] if rows else []


def checked_cell(cell: object, what: str) -> float:
    if cell is None or (isinstance(cell, float | np.floating) and cell == np.inf):
        return np.inf
    number = checked_number(cell, what)
    if number > LARGEST_NUMBER:
        raise InputError(f"{what} is {number:g}, where the limit is {LARGEST_NUMBER:g}; bar the job instead")
    return number
