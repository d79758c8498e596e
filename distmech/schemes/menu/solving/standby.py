"""VCG as a mechanism for any quote. No menu can match it where the best bidder should get each job."""

from dataclasses import replace

import numpy as np

from distmech.mechanism.auction import ByAuction
from distmech.options import Payments
from distmech.oracles.protocol import NOBODY
from distmech.problem.profiles import AWAY
from distmech.reduction.strategies.context import Context
from distmech.rules.direction import Direction, Lottery
from distmech.rules.job_rule import JobRule
from distmech.rules.rivals import reserves_of
from distmech.sampling.samples import Draws
from distmech.schemes.menu.menu import Menu
from distmech.schemes.menu.solving.assessment import Assessment
from distmech.schemes.menu.solving.entries import Entries, Quotes
from distmech.schemes.menu.solving.rounds import Design, parts_of

_STREAM = 2**46
_PICTURED_ROUNDS = 4096  # for each agent's mean jobs and pay, which only the report shows


def is_optimal(context: Context) -> bool:
    """It is for welfare, if money is no object."""
    rule, goal = context.rule, context.goal
    assert isinstance(rule, JobRule)
    return bool(rule.problem.objective.definition.worth_weight) and not goal.payment_weight and goal.budget is None


def assess(context: Context) -> Assessment:
    rule, design = context.rule, _design(context)
    assert isinstance(rule, JobRule)
    return Assessment(
        rule=rule,
        options=context.options,
        design=design,
        amounts=np.array([design.menu.amounts] * 3),
        evaluator=context.evaluator,
        monitor=context.monitor,
        stream=_STREAM,
        risk=context.options.risk_of_fallbacks / 2,
    )


def _design(context: Context) -> Design:
    """Each agent has one entry for being there, and another if it is ever down."""
    rule, options = context.rule, context.options
    assert isinstance(rule, JobRule)
    history, chances, able = rule.given, [], []
    for own in (quotes := Quotes.of(history)):
        can = np.isfinite(own.vectors)
        labels = np.unique(~can.any(axis=1), return_inverse=True)[1]
        chances.append(np.eye(labels.max() + 1)[labels])
        able.append(chances[-1].T @ can > 0)
    entries = Entries.of(history, quotes, chances, able)
    on_entries = entries.rule(rule)
    prior, agents = on_entries.prior, len(history.agents)
    welfare = np.where(prior.pair_type == prior.pair_report, -1.0, 0.0)
    menu = Menu(
        entries=on_entries.problem,
        planned=entries.planned,
        amounts=np.zeros(entries.means.shape),
        prices=np.zeros(len(entries.means)),
        temperatures=np.ones(agents),
        ceilings=np.tile(options.headroom * reserves_of(history), (agents, 1)),
        proportional=options.payments is Payments.PROPORTIONAL,
        is_auction=True,
    )
    game = ByAuction(on_entries, Lottery((Direction(0.0, welfare),), np.ones(1)), menu)
    return Design(entries, game.lottery, _with_means(game, rule, options.seed))


def _with_means(game: ByAuction, rule: JobRule, seed: int) -> Menu:
    """The menu with what each agent gets and is paid, on average over the rounds in which it is there."""
    history, work, first = rule.given, rule.work, game.rule.prior.first_type
    amounts, (paid, there) = np.zeros(game.menu.amounts.shape), np.zeros((2, len(game.menu.prices)))
    source, vectors = Draws(_PICTURED_ROUNDS, seed, _STREAM + 1, oversampling=0.0), history.vectors
    for rows in source.rows(history.prior, range(source.chunks)):
        for part in parts_of(history, len(rows.profiles)):
            lists = rows.profiles.lists[part]
            played = game.every_way(vectors[rows.profiles.types[part]], lists, work)[2]
            sold = played.outcomes != NOBODY
            np.add.at(amounts, (first[played.outcomes[sold]], work.kinds[lists][sold]), work.sizes[lists][sold])
            paid[first] += played.payments.sum(axis=0)
            there[first] += (played.types != AWAY).sum(axis=0)
    there = np.maximum(there, 1.0)
    return replace(game.menu, amounts=amounts / there[:, None], prices=paid / there)
