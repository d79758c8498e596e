"""The constants of `local-search`. They were tuned on related and unrelated pools, with and without ties."""

from typing import NamedTuple


class Tuning(NamedTuple):
    """A tuple, since kernels take no dataclass."""

    # The choice of a search
    quick_step: int = 5600  # Up to so many swaps in each of its steps, the search among all pairs is as quick.
    fewest_jobs_an_agent: int = 4  # With fewer, the prices say too little about who will get a job.
    ample_steps: int = 10  # for each job. With so many, the search among all pairs finds more.
    longest_run: int = 20_000  # steps of that search, after which it starts afresh
    counted_saving: float = 4.0  # Jobs are counted if there are so many times more of them than agents and sets.
    doubtful_gap: float = 0.1  # of the peak. An answer that is further from its bound is sought again among all pairs.
    looks_a_step: int = 30  # moves and swaps that levelling may try, for each step of the search
    # Counted jobs
    loose_jobs: int = 3  # of each set that an agent holds. More leave the search more ways, and make it slower.
    steps_a_loose_job: int = 12  # at most. More would seldom find anything.
    # The shortlists
    trial_profiles: int = 3  # from which the jobs' usual prices come. More are surer, and cost each direction more.
    trial_steps: int = 12  # on the prices of each of those
    kept_loads: float = 6.0  # A type keeps its best jobs, up to so many usual loads. More are better, and slower.
    fewest_kept: int = 24  # jobs, however long they are,
    fewest_goods_kept: int = 56  # or goods. A rich type needs only a few, and those must add up to its share.
    dither: float = 0.04  # of a job's size. It spreads the shortlists of machines that differ only in speed.
    fit: float = 0.85  # of the usual load. A job that is longer than this for a type counts as dearer to it,
    caution: float = 2.0  # by so many times its size for each further load. The prices alone would cut it in pieces.
    most_caution: float = 1.0  # times its size. Without a limit, a very slow type would keep only the smallest jobs.
    # The prices
    fewest_price_steps: int = 5  # More start the search nearer its end, in time that it could use itself.
    steps_a_price_step: int = 100  # So many steps of the search come with one more,
    jobs_a_price_step: int = 5  # and so do so many jobs for each agent, since prices then matter more than swaps.
    most_price_steps: int = 100
    first_step: float = 0.13  # Longer steps reach distant prices sooner, and overshoot near ones.
    decay: float = 2.0  # The steps shrink by e to this power over the run.
    memory: float = 0.5  # The share of the last step that is kept. More damps the zigzag, and turns more slowly.
    most_weight: float = 10.0  # times its price, of a load in the level. An agent without a price need not be level.
    most_regret: float = 0.45  # of a job's size. A pair that is dearer than the job's best by more is not searched.
    # The search
    width: float = 0.18  # of a typical job: the overflow at which a load's slope equals its price
    priced_share: float = 0.75  # More keeps the search near the LP's solution; less lets it balance the loads freely.
    least_price: float = 0.3  # of the mean price
    greedy_stiffness: float = 0.01  # More gives a more even start, on agents that suit their jobs less.
    overflow: float = 0.7  # typical jobs. One that would pass the level by more on its kept pairs looks at all agents.
    look_every: int = 24  # steps, a peak that is stuck offers its longest job to all agents. Fewer take longer.
    roam_every: int = 8  # One step in so many looks away from the peak. Fewer would leave cheap gains elsewhere.
    longest_tenure: int = 10  # steps for which a job stays put. More escapes more cycles, and blocks good moves.
    most_arrivals: int = 64  # that one step tries. Without a limit, it would take time in the square of the jobs.
    most_departures: int = 16  # likewise


TUNING = Tuning()
