"""Which kind of mechanism a backtest speaks for."""

from collections.abc import Mapping

from distmech.backtesting.result import Contender
from distmech.backtesting.windows import HINDSIGHT
from distmech.problem.additive import Problem
from distmech.schemes.words import figure

TITLES = {
    "dominant": "the dominant rule",
    "menu": "the menu",
    "fixed_split": "a fixed split",
    "vcg": "VCG",
    HINDSIGHT: "the best in hindsight",
}
AS_GOOD = 0.02  # An objective within this share of another is taken to be as good, since later rounds will differ.


def advice(results: Mapping[str, Contender], problem: Problem) -> tuple[str, str]:
    """The key of the contender to use, and the reasons in words.

    Among those that count and are as good as the best, it is the cheapest that is truthful whatever the others do. So
    the menu has to be clearly better than all of those.
    """
    tried, sign = {name: each for name, each in results.items() if name != HINDSIGHT}, -1 if problem.maximise else 1

    def is_as_good(one: str, other: str) -> bool:
        return sign * (tried[one].value - tried[other].value) <= AS_GOOD * abs(tried[other].value)

    faults = _faults(tried, len(problem.agents))
    counted = [name for name in tried if name not in faults]
    best = min(counted, key=lambda name: sign * tried[name].value)
    good = [name for name in counted if is_as_good(name, best)]
    chosen = min(good, key=lambda name: (name == "menu", tried[name].payments))

    words = [f"Use {TITLES[chosen]}."]
    if len(good) > 1:
        words.append(
            f"Its {problem.objective} was within {AS_GOOD:.0%} of the best. Of the kinds that did as well and are "
            "truthful whatever the others do, it pays the agents least."
        )
    elif len(counted) > 1:
        words.append(f"Its {problem.objective} was the best, by over {AS_GOOD:.0%}.")
    if chosen == "menu":
        words.append(
            "But it is truthful only on average, and only while the agents are independent: one who knew the round "
            f"could gain {figure(tried['menu'].best_lie, 3)} by a lie."
        )
        words += ["If they can see the jobs or each other's outages, use --dominant instead."] * ("dominant" in tried)
    if "fixed_split" in counted and "dominant" in tried and is_as_good("fixed_split", "dominant"):
        words.append(f"A fixed split is as good here as the dominant rule, by its {problem.objective}.")
    words += [f"Not counted: {TITLES[name]}, which {fault}." for name, fault in faults.items()]
    return chosen, " ".join(words)


def _faults(tried: Mapping[str, Contender], agents: int) -> dict[str, str]:
    """Why the figures of some contenders flatter them. At least one contender is without a fault."""
    # The figures take the reports to be true, which nobody should expect once a lie is worth a whole round's pay.
    gamed = [name for name, each in tried.items() if each.best_lie > abs(each.payments) / agents and len(tried) > 1]
    fewest = min(each.undone_jobs for name, each in tried.items() if name not in gamed)
    faults = {name: "left more jobs undone" for name, each in tried.items() if each.undone_jobs > fewest}
    return faults | dict.fromkeys(gamed, "lets a lie gain more than an agent's usual pay")
