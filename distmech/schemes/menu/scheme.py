"""Each quote chooses an entry of its agent's menu, and a lottery over directions assigns the jobs to the entries."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.errors import listed
from distmech.limits import check_size
from distmech.options import Options, Payments
from distmech.oracles.protocol import NOBODY
from distmech.problem.additive import Problem
from distmech.problem.derived import like, usual_rates
from distmech.problem.profiles import AWAY, Profiles
from distmech.problem.work import Work
from distmech.rules.job_rule import JobRule
from distmech.rules.loads import loads_by_quote
from distmech.rules.rule import Allocations, Rule
from distmech.schemes.columns import as_lists, read_column, read_matrix, read_prior, type_columns
from distmech.schemes.draws import for_agent
from distmech.schemes.lottery import LotteryScheme, assumptions, read_lottery
from distmech.schemes.menu.menu import Menu
from distmech.schemes.protocol import Played, Stored
from distmech.schemes.words import Words, figure


@dataclass(frozen=True, eq=False, kw_only=True)
class ByMenu(LotteryScheme):
    """Each report is a rate for each kind."""

    name = "menu"
    solver = "distmech.schemes.menu.solving.solver:MenuSolver"
    datasets = ("lottery", "probes", "menu")

    takes_quotes: bool = True
    menu: Menu

    @classmethod
    def refusal(cls, rule: Rule, options: Options) -> str | None:
        if reason := super().refusal(rule, options):
            return reason
        if options.fine is not None:
            return "a menu takes no --fine, but its summary gives the fine that it needs; or solve for a few types"
        if rule.divides_jobs:
            fault = f"--quotes makes menus of whole jobs, so it does not work with {rule.objective_name}"
            return f"{fault}; solve for a few types"
        return None if options.quotes else "a menu takes any quote, so it needs --quotes"

    @cached_property
    def allocating(self) -> JobRule:
        return self.job_rule.on(self.menu.entries, self.menu.planned)

    def _pick(self, reports: Floats, draws: Floats) -> tuple[Ints, Floats]:
        types, chances = np.full(reports.shape[:2], AWAY), np.ones(reports.shape[:2])
        for agent, first in enumerate(self.menu.entries.prior.first_type.tolist()):
            each = self.menu.choose(agent, reports[:, agent]).chances
            edges = np.cumsum(each, axis=1)
            rounds = np.flatnonzero(edges[:, -1])
            chosen = (edges[rounds] > (for_agent(draws[rounds], agent) * edges[rounds, -1])[:, None]).argmax(axis=1)
            types[rounds, agent], chances[rounds, agent] = first + chosen, each[rounds, chosen]
        return types, chances

    def _spread(self, reports: Floats) -> tuple[Ints, Ints, Floats]:
        rounds, types, chances = (
            np.arange(len(reports)),
            np.empty((len(reports), 0), np.int64),
            np.empty((len(reports), 0)),
        )
        for agent, first in enumerate(self.menu.entries.prior.first_type.tolist()):
            each = self.menu.choose(agent, reports[:, agent]).chances
            each = np.column_stack([each, each.sum(axis=1) == 0]).astype(np.float64)[rounds]
            check_size("outcomes of a lottery", int(np.count_nonzero(each)) // len(reports))
            rows, chosen = np.nonzero(each)
            rounds, chances = rounds[rows], np.column_stack([chances[rows], each[rows, chosen]])
            types = np.column_stack([types[rows], np.where(chosen == each.shape[1] - 1, AWAY, first + chosen)])
        return rounds, types, chances

    def _settle(self, reports: Floats, chances: Floats, profiles: Profiles, found: Allocations, work: Work) -> Played:
        menu, entries = self.menu, profiles.types
        owners = self._without_barred_jobs(reports, profiles, found.outcomes, work)
        payments, refunded = np.empty(entries.shape), np.empty(reports.shape)
        for agent in range(entries.shape[1]):
            expected, refunded[:, agent] = menu.terms(agent, reports[:, agent], entries[:, agent], chances[:, agent])
            payments[:, agent] = expected - (refunded[:, agent] * menu.amounts[entries[:, agent]]).sum(axis=1)
        payments += loads_by_quote(refunded, profiles.lists, owners, work)
        loads = loads_by_quote(reports, profiles.lists, owners, work)
        return Played(owners, self.rule.score(loads), np.where(entries == AWAY, 0.0, payments), loads, entries)

    def _without_barred_jobs(self, reports: Floats, profiles: Profiles, owners: Ints, work: Work) -> Ints:
        """A quote may take an entry that was never seen to get the jobs which it bars. Should such a job come to it
        after all, as in a new list, the job goes to the best quote that can take it."""
        if np.isfinite(reports).all():
            return owners
        kinds, owners = work.kinds[profiles.lists], owners.copy()
        for row, job in np.argwhere(
            (owners != NOBODY) & np.isinf(reports[np.arange(len(owners))[:, None], owners, kinds])
        ):
            rates = reports[row, :, kinds[row, job]]
            takers = np.flatnonzero(np.isfinite(rates) & (profiles.types[row] != AWAY))
            owners[row, job] = takers[(self.rule.worth_sign * rates[takers]).argmax()] if len(takers) else NOBODY
        return owners

    @property
    def numbers(self) -> list[Any]:
        menu = self.menu
        return self._numbers(
            menu.prices, menu.amounts, menu.planned, menu.ceilings, menu.temperatures, menu.proportional
        )

    def stored(self) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
        menu, prior = self.menu, self.menu.entries.prior
        columns = {
            **type_columns(prior),
            "vector": as_lists(menu.entries.vectors),
            "planned": as_lists(menu.planned),
            "amounts": as_lists(menu.amounts),
            "price": menu.prices,
            "temperature": menu.temperatures[prior.agent_of],
            "ceiling": as_lists(menu.ceilings[prior.agent_of]),
        }
        return {}, {**self._lottery_columns(), "menu": columns}

    @classmethod
    def load(cls, stored: Stored) -> Self:
        assert stored.problem is not None
        table = stored.tables["menu"]
        entries = like(stored.problem, read_prior(table), read_matrix(table, "vector"))
        menu = Menu(
            entries=entries,
            planned=read_matrix(table, "planned"),
            amounts=read_matrix(table, "amounts"),
            prices=read_column(table, "price"),
            temperatures=read_column(table, "temperature")[entries.prior.first_type],
            ceilings=read_matrix(table, "ceiling")[entries.prior.first_type],
            proportional=stored.summary["payments"] is Payments.PROPORTIONAL,
        )
        return cls(**read_lottery(stored), menu=menu)

    @classmethod
    def words(cls, summary: Mapping[str, Any]) -> Words:
        entries = "one entry, which is a fixed split" if summary["menu"] == 1 else f"up to {summary['menu']} entries"
        bound = figure(summary["regret_bound"], 3)
        hidden = (
            f"None is known to, but sampling error could hide one that gains up to {bound} a round. "
            "More --samples lower that, and a smaller --menu can make it 0"
        )
        return Words(
            title="a menu",
            rule=f"the guarantees cover up to {summary['ceiling']:g} times an agent's highest in the history, kind by "
            f"kind. Its menu has {entries}",
            promise="You are given the entry below that is best for someone with your numbers, so a false quote can "
            "only get you an entry that suits you less. If none would pay you, you sit the round out. A true quote "
            "never loses, as long as it is under your ceilings.",
            no_lie=hidden if summary["regret_bound"] else "No quote does better than the true one, on average",
            assumption="on average, if the others tell the truth, and are independent and as expected",
            assumes=assumptions(summary),
            loss="unless it quotes above its ceiling",
            limit="a unit of work is refunded at up to {}, so an agent who quotes more can lose. One sits out if no "
            "entry's price covers its quote, and if all do, the jobs go to nobody",
            row="entry",
            rows="Each agent has a menu, and a quote is given the entry that is best for it. A row is the mean of the "
            "quotes that choose one entry.",
        )

    def facts(self) -> dict[str, Any]:
        return super().facts() | {"menu": int(self.menu.entries.prior.counts.max())}

    def told_apart(self, problem: Problem) -> Problem:
        return self.menu.entries

    def why_out(self, agent: int, quote: Floats) -> str:
        """It is for its bars, if it would take part with its usual rates in their place."""
        is_barred = np.isinf(quote)
        usual = usual_rates(self.menu.entries)[agent]
        if is_barred.any() and self.menu.choose(agent, np.where(is_barred, usual, quote)[None]).chances.any():
            barred = listed(kind for kind, bar in zip(self.rule.jobs, is_barred & (usual < np.inf), strict=True) if bar)
            return f"barred {barred}, which its menu's entries need"
        return super().why_out(agent, quote)

    def ceilings(self, agent: int) -> Floats:
        return self.menu.ceilings[agent]
