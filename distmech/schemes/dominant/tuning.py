"""The tuning values of the dominant-strategy rule. It is truthful for any of them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """What shapes the references, the plan and the draw. Stored mechanisms rest on the defaults.

    A job's *size* is its least weighted reference cost, and its *bulk* is that over the mean agent's weighted load.

    recent_rounds: How many of an agent's latest quotes for a kind its reference is the median of.
    loyalty: The planned owner's bonus, in the job's size, at a bulk of 1. It grows with the bulk squared, so large
        jobs stay whole and small ones level the loads.
    caution: The penalty, in the job's size, on an agent for whom the job alone would take the planned makespan. It
        grows with that time squared, which keeps large jobs off slow machines.
    temperature: How far apart two costs may be, in the job's size at a bulk of 1, and still share it. Shared small
        jobs are what the draw offsets the large ones with.
    peak_focus: How much more the draw protects a high load: one of 0 counts e to this power less. At most 40.
    negligible_spread: The standard deviation, as a share of the highest load, that the draw does not try to offset.
    """

    recent_rounds: int = 10
    loyalty: float = 0.5
    caution: float = 0.15
    temperature: float = 0.01
    peak_focus: float = 15.0
    negligible_spread: float = 0.003


DEFAULT_TUNING = Tuning()
