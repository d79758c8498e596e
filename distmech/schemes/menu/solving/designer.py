"""One menu of a given size: group the quotes, find a lottery for the entries, measure their amounts, and price them."""

import copy
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distmech.arrays import Bools, Floats, Ints
from distmech.limits import LARGEST_NUMBER
from distmech.mechanism.evidence import Dual
from distmech.options import Method, Payments
from distmech.problem.profiles import Profiles
from distmech.reduction.certification.margins import Margins
from distmech.reduction.lp.program import Program, Units
from distmech.reduction.methods import gradient
from distmech.reduction.methods.optimise import choose_method, optimise
from distmech.reduction.strategies.context import Context
from distmech.rules.direction import Direction, Lottery
from distmech.rules.job_rule import JobRule
from distmech.sampling import streams
from distmech.sampling.deadline_evaluator import DeadlineEvaluator
from distmech.sampling.measurement import Moments, measure
from distmech.sampling.samples import Draws, Sobol, Support, usual_samples
from distmech.sampling.streams import Stream
from distmech.schemes.menu.menu import CUTOFF, Menu, worth_of_entries
from distmech.schemes.menu.scheme import ByMenu
from distmech.schemes.menu.solving import transport
from distmech.schemes.menu.solving.entries import Entries, OnEntries, Quotes
from distmech.schemes.menu.solving.regret import expected_payments
from distmech.schemes.menu.solving.trials import WithoutChoice, exceeds, rounds_to_try, tried


@dataclass(frozen=True)
class Tuning:
    """How closely a menu is searched for. A better trial chooses the size more surely, and takes longer."""

    trial_share: int = 8  # A trial is searched and measured on a sample that is so many times smaller,
    trial_tolerance: float = 0.005  # to this gap,
    trial_draws_an_entry: int = 96  # and with at least so many draws for each entry.
    tolerance: float = 0.003  # Entries only stand in for the quotes, so a closer search on them gains next to nothing.
    # If taking the entries on trust loses less than this share to quotes that choose another entry, no search is made.
    not_worth_a_search: float = 0.03
    ascents: int = 2  # rounds of gradient ascent in the last search. More gain little.
    passes: int = 2  # of centring and searching again. Each takes a search, and gains less than the one before.
    halvings: int = 6  # of the range of the search's budget. Each takes a search, and wastes less of the real budget.


TUNING = Tuning()


@dataclass(frozen=True, eq=False)
class Draft:
    """Entries with their lottery, before the amounts are measured."""

    entries: Entries
    rule: JobRule
    lottery: Lottery
    dual: Dual
    method: Method
    budget: float | None  # what the search could spend on the entries
    searched: int  # profiles
    complete: bool


class Designer:
    """Makes menus of one size from one history, or from a part of it."""

    def __init__(self, context: Context, size: int, kept: Bools | None = None) -> None:
        self._context, self._history, self._is_trial = context, context.job_rule.given, kept is not None
        history = self._history
        self._quotes = Quotes.of(history, kept)
        named = zip(self._quotes, history.agents, strict=True)
        self._labels = [quotes.grouped(size, history, agent) for quotes, agent in named]
        self._able = [np.isfinite(own.vectors[np.unique(labels, return_index=True)[1]]) for own, labels in self._each()]
        self.one_entry_per_quote = all((labels == own.distinct).all() for own, labels in self._each())
        self._searches = self.one_entry_per_quote or not self._payments_are_free
        # Every quote of the history must take part, even one that has no weight. A trial knows only its own.
        every = np.split(history.vectors, history.prior.first_type[1:])
        self._covered = [own.vectors for own in self._quotes] if self._is_trial else every

    def using(self, context: Context) -> "Designer":
        """The same clusters of quotes, in other surroundings."""
        other = copy.copy(self)
        other._context = context
        return other

    def draft(self, budget: float | None) -> Draft:
        """Quotes choose by price and not by nearness, so the entries are centred again on those that chose them."""
        chances = [np.eye(len(able))[labels] for able, labels in zip(self._able, self._labels, strict=True)]
        entries = Entries.of(self._history, self._quotes, chances, self._able)
        if self.one_entry_per_quote or len(entries.masses) == len(self._quotes):
            return self._search(entries, budget, [], roughly=self._is_trial)
        draft = self._search(entries, budget, [], roughly=True)
        scheme, total = self._tried(draft)
        if not self._searches and self._is_gamed(scheme, total):
            self._searches = True
            return self.draft(budget)
        best, least = draft, total.mean()
        for _ in range(TUNING.passes if self._searches else 1):
            if self._context.monitor.deadline.expired:
                break
            entries = Entries.of(self._history, self._quotes, self._chances(scheme.menu), self._able)
            draft = self._search(entries, budget, draft.lottery.directions, roughly=True)
            scheme, total = self._tried(draft)
            if total.mean() < least:
                best, least = draft, total.mean()
        return best if self._is_trial else self._search(best.entries, budget, best.lottery.directions, roughly=False)

    def within(self, draft: Draft, target: float) -> tuple[Draft, float]:
        """A draft on the same entries that pays at most `target`, or else the one that pays least; and its payments.

        Real quotes cost more than their entries' means, so the search must be given less to spend than that.
        """

        def searched(budget: float) -> tuple[Draft, float]:
            found = self._search(draft.entries, budget, draft.lottery.directions, roughly=False)
            return found, self._payments(found)

        if (paid := self._payments(draft)) <= target or draft.budget is None:
            return draft, paid
        best = searched(-LARGEST_NUMBER)
        enough, too_much = best[0].budget or 0.0, min(draft.budget, paid)
        for _ in range(TUNING.halvings):
            if best[1] > target or self._context.monitor.deadline.expired:
                break
            middle = (enough + too_much) / 2
            found = searched(middle)
            best, enough, too_much = (found, middle, too_much) if found[1] <= target else (best, enough, middle)
        return min(best, (draft, paid), key=lambda each: each[1])

    def _payments(self, draft: Draft) -> float:
        menu = self.price(draft, self.measure(draft, self.rough_source(draft)).mean).menu
        return expected_payments(menu, self._history, menu.amounts)

    def rough_source(self, draft: Draft) -> Support | Draws:
        prior, options = draft.rule.prior, self._context.options
        size = max(
            usual_samples(draft.rule) // TUNING.trial_share, TUNING.trial_draws_an_entry * int(prior.counts.max())
        )
        if draft.rule.problem.objective.definition.worth_weight is not None:
            size *= TUNING.trial_share  # Its oracle costs next to nothing.
        few = prior.support * len(draft.lottery.directions) <= TUNING.trial_share * size
        return Support(prior.support) if few else Draws(size, options.seed, Stream.MENU_TRIAL_AMOUNTS, oversampling=0.5)

    def measure(self, draft: Draft, source: Support | Draws, may_give_up: bool = False) -> Moments:
        evaluator = OnEntries(self._context.evaluator, draft.entries)
        fewest = self.rough_source(draft).chunks if isinstance(source, Draws) else np.inf
        in_time = DeadlineEvaluator(evaluator, self._context.monitor, fewest, gives_up=may_give_up)
        return measure(draft.rule, in_time, draft.lottery, source, with_amounts=True).amounts

    def price(self, draft: Draft, amounts: Floats) -> ByMenu:
        entries, history, options = draft.rule.problem, self._history, self._context.options
        prices, temperatures = np.zeros(len(amounts)), np.ones(len(history.agents))
        for agent, own in enumerate(self._quotes):
            places = np.arange(len(amounts))[entries.prior.types_of(agent)]
            places, up = places[entries.able[places].any(axis=1)], np.isfinite(own.vectors).any(axis=1)
            if len(places):
                offer = history.cells.sign, amounts[places]
                worth = worth_of_entries(own.vectors[up], *offer)
                matched, temperatures[agent] = transport.match(
                    worth, own.weights[up], entries.prior.probability[places]
                )
                covered = self._covered[agent]
                if options.headroom > 1:
                    covered = np.vstack([covered, covered * options.headroom**-history.cells.sign])
                worth = worth_of_entries(covered, *offer)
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
        return ByMenu(lottery=draft.lottery, menu=menu)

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
            return Draft(entries, rule, Lottery((goal.on_trust(prior),), np.ones(1)), nothing, method, None, 0, True)
        tolerance = max(
            outer.options.tolerance,
            TUNING.trial_tolerance if roughly else 0.0 if self.one_entry_per_quote else TUNING.tolerance,
        )
        options = replace(outer.options, budget=budget, tolerance=tolerance)
        evaluator = OnEntries(outer.evaluator, entries)
        context = replace(
            outer, rule=rule, options=options, method=method, evaluator=evaluator, label=f"menu-{entries.key}-"
        )
        size = usual // TUNING.trial_share if roughly else options.samples or usual
        enumerates = (
            prior.support <= (size if options.samples and not roughly else 2 * size) and not options.always_sample
        )
        sample = Support(prior.support) if enumerates else Sobol.covering(prior, size, options.seed)
        outer.monitor.convergence.clear()
        if method is Method.GRADIENT and budget is None and not self.one_entry_per_quote:
            # The prices make any lottery truthful, so one that is nearly truthful for the entries needs no LP.
            forms, on_trust = context.forms(sample), goal.on_trust(prior)
            program = Program(rule, goal, Units.of(prior, goal, forms.query(on_trust)))
            ascents = gradient.rounds(forms, program, None, lambda: outer.monitor.deadline.expired)
            if found := list(itertools.islice(ascents, 1 if roughly else TUNING.ascents)):
                return Draft(entries, rule, *found[-1], method, None, sample.size, not outer.monitor.deadline.expired)
        search = context.begin(sample, self._strictness(rule), start, refuse=False)
        complete = optimise(search, method)
        return Draft(
            entries, rule, search.lottery()[0], search.dual, method, search.program.goal.budget, sample.size, complete
        )

    def _strictness(self, rule: JobRule) -> Margins | None:
        """Where each quote is an entry, it must strictly prefer its own, or the softmax would swap those that tie."""
        if not self.one_entry_per_quote:
            return None
        prior = rule.prior
        loads = (rule.problem.rates * rule.work.amounts(len(rule.jobs))[0]).sum(axis=1)
        typical = np.add.reduceat(prior.probability * loads, prior.first_type) / len(prior.agents)
        return Margins(2 * CUTOFF * transport.LAST_TEMPERATURE * typical[prior.agent_of[prior.pair_type]], 0.0)

    def _tried(self, draft: Draft) -> tuple[ByMenu, Floats]:
        """Roughly priced, and what the solve minimises on some rounds of the designer's own quotes."""
        scheme = self.price(draft, self.measure(draft, self.rough_source(draft)).mean)
        return scheme, tried(self._context, scheme, self._own_rounds)[0]

    def _is_gamed(self, scheme: ByMenu, total: Floats) -> bool:
        """Whether quotes that choose for themselves do clearly worse than if each stayed in its own cluster."""
        rule, menu = self._context.job_rule, scheme.menu
        entry_of = np.zeros(len(rule.prior.agent_of), np.int64)
        for first, (own, labels) in zip(menu.entries.prior.first_type, self._each(), strict=True):
            entry_of[rule.merged[own.numbers]] = first + labels
        in_clusters = WithoutChoice(lottery=scheme.lottery, menu=menu, entry_of=entry_of)
        kept = tried(self._context, in_clusters, self._own_rounds)[0]
        return exceeds(total - kept, TUNING.not_worth_a_search * abs(kept.mean()))

    @cached_property
    def _own_rounds(self) -> Profiles:
        """Independent draws from the designer's own quotes."""
        chances, count = self._history.prior.list_probability, rounds_to_try(self._history)
        generator = streams.generator(self._context.options.seed, streams.Use.MENU_TRIALS)
        picks = [generator.choice(len(own.weights), count, p=own.weights) for own in self._quotes]
        types = np.column_stack([own.numbers[pick] for own, pick in zip(self._quotes, picks, strict=True)])
        return Profiles(types, generator.choice(len(chances), count, p=chances))
