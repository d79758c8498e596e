"""A setting whose costs are not additive: a workshop pays to set up once for each material that it works in.

distmech solve jobs/examples/workshops.py:setting -o workshops
"""

import itertools
from typing import NamedTuple

import distmech

ORDERS = {"gate": "steel", "railing": "steel", "table": "oak", "shelf": "oak", "basin": "stone"}
HOURS = {"gate": 5, "railing": 3, "table": 4, "shelf": 2, "basin": 6}


class Shop(NamedTuple):
    pace: float  # hours taken for each hour of work
    setup: float  # hours for each material


SHOPS = {
    "mill": {"tooled": (0.6, Shop(1.0, 1)), "retooling": (0.4, Shop(1.0, 6))},
    "forge": {"staffed": (0.5, Shop(0.8, 3)), "short": (0.5, Shop(1.6, 2))},
}


def hours(name: str, shop: Shop, plan: dict[str, str]) -> float:
    own = [order for order in ORDERS if plan[order] == name]
    return shop.pace * sum(HOURS[order] for order in own) + shop.setup * len({ORDERS[order] for order in own})


setting = distmech.Setting(
    agents=SHOPS,
    outcomes=[dict(zip(ORDERS, shops, strict=True)) for shops in itertools.product(SHOPS, repeat=len(ORDERS))],
    worth=lambda name, shop, plan: -hours(name, shop, plan),
    objective=lambda shops, plan: max(hours(name, shop, plan) for name, shop in shops.items()),
    name="finishing time",
)
