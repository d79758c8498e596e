"""Sums of payments with no rounding. A number counts as the decimal that the server's answer spelt."""

import decimal
from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal

EXACT = decimal.Context(prec=1000, rounding=decimal.ROUND_HALF_UP)  # more digits than sums of floats can need


class Totals(defaultdict[str, Decimal]):
    """An amount for each agent."""

    def __init__(self) -> None:
        super().__init__(Decimal)

    def add(self, amounts: Mapping[str, float | Decimal]) -> None:
        for agent, amount in amounts.items():
            self[agent] = EXACT.add(self[agent], Decimal(str(amount)))

    def as_floats(self) -> dict[str, float]:
        return {agent: float(amount) for agent, amount in self.items()}
