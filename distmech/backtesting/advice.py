"""Which kind of mechanism a backtest speaks for."""

from collections.abc import Mapping

from distmech.backtesting.result import Contender
from distmech.backtesting.windows import HINDSIGHT
from distmech.schemes.words import figure

TITLES = {
    "dominant": "the dominant rule",
    "menu": "the menu",
    "fixed_split": "a fixed split",
    "vcg": "VCG",
    HINDSIGHT: "the best in hindsight",
}
AS_GOOD = 0.02  # An objective within this share of another is taken to be as good, since later rounds will differ.


def advice(results: Mapping[str, Contender], objective: str, maximise: bool) -> tuple[str, str]:
    """The key of the contender to use, and the reasons in words.

    Only those that left the fewest jobs undone count. Among the ones that are as good as the best, it is the cheapest
    that is truthful whatever the others do. So the menu has to be clearly better than all of those.
    """
    rivals, sign = {name: each for name, each in results.items() if name != HINDSIGHT}, -1 if maximise else 1

    def is_as_good(one: str, other: str) -> bool:
        return sign * (rivals[one].value - rivals[other].value) <= AS_GOOD * abs(rivals[other].value)

    fewest = min(each.undone_jobs for each in rivals.values())
    able = [name for name, each in rivals.items() if each.undone_jobs == fewest]
    best = min(able, key=lambda name: sign * rivals[name].value)
    good = [name for name in able if is_as_good(name, best)]
    chosen = min(good, key=lambda name: (name == "menu", rivals[name].payments))

    words = [f"Use {TITLES[chosen]}."]
    if len(good) == 1:
        words.append(f"Its {objective} was the best, by over {AS_GOOD:.0%}." if len(able) > 1 else "")
    else:
        words.append(
            f"Its {objective} was within {AS_GOOD:.0%} of the best. Of the kinds that did as well and are truthful "
            "whatever the others do, it pays the agents least."
        )
    if chosen == "menu":
        words.append(
            "But it is truthful only on average, and only while the agents are independent: an agent who knew the "
            f"round could gain {figure(rivals['menu'].best_lie, 3)} by a lie."
        )
    if careless := [TITLES[name] for name in rivals if name not in able]:
        words.append(f"Not counted, for leaving more jobs undone: {', '.join(careless)}.")
    if {"fixed_split", "dominant"} <= rivals.keys() and "fixed_split" in able and is_as_good("fixed_split", "dominant"):
        words.append("A fixed split is as good here as the dominant rule, so asking for quotes gains nothing over it.")
    return chosen, " ".join(filter(None, words))
