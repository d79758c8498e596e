"""One menu of a given size: group the quotes, find a lottery for the entries, measure their amounts, and price them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from distmech.arrays import Bools, Floats, Ints
from distmech.mechanism.evidence import Dual
from distmech.mechanism.menu import CUTOFF, Menu, worth_of_entries
from distmech.mechanism.rules.direction import Direction, Lottery
from distmech.mechanism.rules.job_rule import JobRule
from distmech.options import Method, Payments
from distmech.problem.profiles import Profiles
from distmech.reduction.certification.margins import Margins
from distmech.reduction.menus import transport
from distmech.reduction.menus.entries import Entries, OnEntries, Quotes
from distmech.reduction.menus.rounds import Design, totals
from distmech.reduction.methods.optimise import choose_method, optimise
from distmech.reduction.sampling.interruptible import Interruptible
from distmech.reduction.sampling.measurement import Moments, measure
from distmech.reduction.sampling.samples import Draws, Sobol, Support, usual_samples
from distmech.reduction.strategies.context import Context

# A trial menu is searched and measured on a sample that is so many times smaller, to this gap. A better trial would
# choose the size more surely, and take longer.
_TRIAL_SHARE, _TRIAL_TOLERANCE = 8, 0.005
_TRIAL_DRAWS_AN_ENTRY = 96
# If taking the entries on trust loses less than this share to quotes that choose another entry, no search is made.
_NOT_WORTH_A_SEARCH, _ROUNDS_COMPARED = 0.01, 1024
_AMOUNTS_STREAM = 2**43


@dataclass(frozen=True, eq=False)
class Draft:
    """Entries with their lottery, before the amounts are measured."""

    entries: Entries
    rule: JobRule
    lottery: Lottery
    dual: Dual
    method: Method
    searched: int  # profiles
    complete: bool


class Designer:
    """Makes menus of one size from one history, or from a part of it."""

    def __init__(self, context: Context, size: int, kept: Bools | None = None) -> None:
        assert isinstance(context.rule, JobRule)
        self._context, self._history, self._is_trial = context, context.rule.given, kept is not None
        history = self._history
        self._quotes = Quotes.of(history, kept)
        amounts = history.work.amounts(len(history.jobs))[0]
        named = zip(self._quotes, history.agents, strict=True)
        self._labels = [quotes.grouped(size, amounts, agent) for quotes, agent in named]
        self._able = [np.isfinite(own.vectors[np.unique(labels, return_index=True)[1]]) for own, labels in self._each()]
        self.is_whole = all((labels == own.distinct).all() for own, labels in self._each())
        self._searches = self.is_whole or not self._payments_are_free
        # Every quote of the history must take part, even one that has no weight. A trial knows only its own.
        every = np.split(history.vectors, history.prior.first_type[1:])
        self._covered = [own.vectors for own in self._quotes] if self._is_trial else every

    def draft(self, budget: float | None) -> Draft:
        """Quotes choose by price and not by nearness, so the entries are centred once more on those that chose them."""
        chances = [np.eye(len(able))[labels] for able, labels in zip(self._able, self._labels, strict=True)]
        entries = Entries.of(self._history, self._quotes, chances, self._able)
        if self.is_whole:
            return self._search(entries, budget, [], roughly=self._is_trial)
        first = self._search(entries, budget, [], roughly=True)
        design = self.price(first, self.measure(first, self.rough_source(first)).mean)
        if not self._searches and self._is_gamed(design):
            self._searches = True
            return self.draft(budget)
        entries = Entries.of(self._history, self._quotes, self._chances(design.menu), self._able)
        return self._search(entries, budget, first.lottery.directions, roughly=self._is_trial)

    def rough_source(self, draft: Draft) -> Support | Draws:
        prior, options = draft.rule.prior, self._context.options
        size = max(usual_samples(draft.rule) // _TRIAL_SHARE, _TRIAL_DRAWS_AN_ENTRY * int(prior.counts.max()))
        if draft.rule.problem.objective.definition.worth_weight is not None:
            size *= _TRIAL_SHARE  # Its oracle costs next to nothing.
        few = prior.support * len(draft.lottery.directions) <= _TRIAL_SHARE * size
        return Support(prior.support) if few else Draws(size, options.seed, _AMOUNTS_STREAM, lift=0.5)

    def measure(self, draft: Draft, source: Support | Draws) -> Moments:
        evaluator = OnEntries(self._context.evaluator, draft.entries)
        fewest = self.rough_source(draft).size if isinstance(source, Draws) else np.inf
        return measure(
            draft.rule, Interruptible(evaluator, self._context.monitor, fewest), draft.lottery, source
        ).amounts

    def price(self, draft: Draft, amounts: Floats) -> Design:
        entries, history, options = draft.rule.problem, self._history, self._context.options
        prices, temperatures = np.zeros(len(amounts)), np.ones(len(history.agents))
        for agent, own in enumerate(self._quotes):
            places = np.arange(len(amounts))[entries.prior.types_of(agent)]
            places, up = places[entries.able[places].any(axis=1)], np.isfinite(own.vectors).any(axis=1)
            if len(places):
                offer = history.cells.sign, amounts[places], entries.able[places]
                worth = worth_of_entries(own.vectors[up], *offer)
                matched, temperatures[agent] = transport.match(
                    worth, own.weights[up], entries.prior.probability[places]
                )
                worth = worth_of_entries(self._covered[agent], *offer)
                prices[places] = transport.lowered(worth, matched, temperatures[agent], not self._payments_are_free)
        highest = np.array([np.where(np.isfinite(each), each, 0.0).max(axis=0) for each in self._covered])
        menu = Menu(
            entries=entries,
            planned=draft.entries.planned,
            amounts=amounts,
            prices=prices,
            temperatures=temperatures,
            ceilings=options.ceiling * highest,
            proportional=options.payments is Payments.PROPORTIONAL,
        )
        return Design(draft.entries, draft.lottery, menu)

    @property
    def _payments_are_free(self) -> bool:
        return self._context.goal.budget is None and not self._context.goal.payment_weight

    def _each(self) -> "zip[tuple[Quotes, Ints]]":
        return zip(self._quotes, self._labels, strict=True)

    def _chances(self, menu: Menu) -> list[Floats]:
        """For each agent, [quote, entry]. A quote that is down stays put, as do those of an entry that none chose."""
        found = []
        for agent, (own, labels) in enumerate(self._each()):
            chances = menu.choose(agent, own.vectors).chances
            stays = ~chances.any(axis=1) | (chances.sum(axis=0) == 0)[labels]
            found.append(np.where(stays[:, None], np.eye(chances.shape[1])[labels], chances))
        return found

    def _search(self, entries: Entries, budget: float | None, start: Sequence[Direction], roughly: bool) -> Draft:
        outer, rule = self._context, entries.rule(self._context.rule)
        prior, goal, usual = rule.prior, outer.goal, usual_samples(rule)
        method = choose_method(outer.options.method, rule, goal)
        if not self._searches:
            nothing = Dual(np.zeros(len(prior.pair_type)), 0.0)
            return Draft(entries, rule, Lottery((goal.on_trust(prior),), np.ones(1)), nothing, method, 0, True)
        tolerance = max(outer.options.tolerance, _TRIAL_TOLERANCE if roughly else 0.0)
        options = replace(outer.options, budget=budget, tolerance=tolerance)
        evaluator = OnEntries(outer.evaluator, entries)
        context = replace(outer, rule=rule, options=options, evaluator=evaluator, label=f"menu-{entries.key}-")
        size = usual // _TRIAL_SHARE if roughly else options.samples or usual
        enumerates = (
            prior.support <= (size if options.samples and not roughly else 2 * size) and not options.always_sample
        )
        sample = Support(prior.support) if enumerates else Sobol.covering(prior, size, options.seed)
        outer.monitor.convergence.clear()
        search = context.begin(sample, self._strictness(rule), start, refuse=self.is_whole and not self._is_trial)
        complete = optimise(search, method)
        return Draft(entries, rule, search.lottery()[0], search.dual, method, sample.size, complete)

    def _strictness(self, rule: JobRule) -> Margins | None:
        """Where each quote is an entry, it must strictly prefer its own, or the softmax would swap those that tie."""
        if not self.is_whole:
            return None
        prior = rule.prior
        loads = (rule.problem.rates * rule.work.amounts(len(rule.jobs))[0]).sum(axis=1)
        typical = np.add.reduceat(prior.probability * loads, prior.first_type) / len(prior.agents)
        return Margins(2 * CUTOFF * transport.LAST_TEMPERATURE * typical[prior.agent_of[prior.pair_type]], 0.0)

    def _is_gamed(self, design: Design) -> bool:
        """Whether quotes that choose for themselves do clearly worse than if each stayed in its own cluster."""
        context, prior = self._context, design.menu.entries.prior
        generator = np.random.default_rng([context.options.seed, 3])
        picks = [generator.choice(len(own.weights), _ROUNDS_COMPARED, p=own.weights) for own in self._quotes]
        lists = generator.choice(len(prior.list_probability), _ROUNDS_COMPARED, p=prior.list_probability)
        rounds = Profiles(
            np.column_stack([own.numbers[pick] for own, pick in zip(self._quotes, picks, strict=True)]), lists
        )
        clusters = prior.first_type + np.column_stack(
            [each[pick] for each, pick in zip(self._labels, picks, strict=True)]
        )
        chosen, kept = (totals(context.evaluator, design, context.goal, rounds, each)[0] for each in (None, clusters))
        return bool(
            (chosen - kept).mean() - (chosen - kept).std() / np.sqrt(len(kept)) > _NOT_WORTH_A_SEARCH * abs(kept.mean())
        )
