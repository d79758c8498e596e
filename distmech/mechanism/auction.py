"""Plays any quotes by VCG, for the problems on which that does better than a menu."""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.mechanism.game import ByQuote, Played, loads_by_quote
from distmech.oracles.protocol import NOBODY
from distmech.problem.profiles import AWAY
from distmech.problem.work import Work
from distmech.rules.direction import Lottery
from distmech.rules.rule import Rule
from distmech.rules.second_price import auction
from distmech.schemes.menu.menu import Menu


class ByAuction(ByQuote):
    """Nothing is drawn, and no quote sets its own price, so the truth is best whatever the others quote."""

    def play(self, reports: Floats, lists: Ints, draws: Floats, work: Work) -> Played:
        bids, reserves = np.where(reports < np.inf, -self.rule.worth_sign * reports, np.inf), self.menu.ceilings[0]
        owners, paid = auction(lambda agent: bids[:, agent], bids.shape[1], reserves, lists, work)
        payments, (rounds, jobs) = np.zeros(bids.shape[:2]), np.nonzero(owners != NOBODY)
        np.add.at(payments, (rounds, owners[rounds, jobs]), paid[rounds, jobs])
        entries = np.where((bids <= reserves).any(axis=2), self.rule.prior.first_type, AWAY)
        return Played(owners, payments, loads_by_quote(reports, lists, owners, work), entries)

    def every_way(self, reports: Floats, lists: Ints, work: Work) -> tuple[Ints, Floats, Played]:
        return np.arange(len(lists)), np.ones(len(lists)), self.play(reports, lists, np.zeros(len(lists)), work)


def game_for_quotes(rule: Rule, lottery: Lottery, menu: Menu) -> ByQuote:
    return (ByAuction if menu.is_auction else ByQuote)(rule, lottery, menu)
