"""The sentences in which a kind of mechanism describes itself."""

import math
from dataclasses import dataclass

PRICED_OUT = {-1.0: "quoted too high to take part", 1.0: "bid too low to take part"}  # by the sign of a job's worth


@dataclass(frozen=True, kw_only=True)
class Words:
    """The defaults are those of a kind under which the truth is best whatever the others report."""

    title: str  # as in "the mechanism is VCG"
    headline: str = ""  # of the summary, in place of the distance from optimal
    proved: str = ""  # If it is given, the summary says that nothing else is proved.
    rule: str  # how it works, for the summary; or nothing
    promise: str  # to an agent, on its page. Its ceilings follow, if it has any.
    no_lie: str = "No, whatever the others report"  # the summary's answer if no lie is known to gain; or nothing
    assumption: str = "whatever the others report"  # under which no lie pays
    loss: str = ""  # when a truthful agent can lose, as in "unless it quotes above its ceiling"
    assumes: str = ""  # about the agents, for the summary
    # What `ceilings` are, with {} in their place: where the agents have costs, and where they have values.
    limit: str = ""
    floor: str = ""
    row: str = ""  # what the pages call a report that it tells apart. Without any, they list no lies.
    rows: str = "Each row is an agent's mean over the rounds in which it takes part."  # explains their tables


def figure(number: float, digits: int = 4) -> str:
    """At least `digits` significant digits, and every digit before the point."""
    if number == 0 or not 1e-4 <= abs(number) < 1e12:
        return f"{number + 0.0:.{digits}g}"
    text = f"{number:,.{max(0, digits - 1 - math.floor(math.log10(abs(number))))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text
