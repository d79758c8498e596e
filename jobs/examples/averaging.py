"""A plug-in oracle for makespan on up to three machines.

distmech solve jobs/examples/pool.csv -o pool --oracle jobs/examples/averaging.py:oracle
"""

import distmech


def by_average_load(instance: distmech.JobInstance) -> list[int]:
    """Minimise a third of the total load, plus the virtual costs.

    A third of the total is at most the makespan of any schedule, and at least a third of this one's: so β is 1/3.
    """
    return (instance.sizes / 3 + instance.virtual).argmin(axis=0).tolist()


oracle = distmech.Algorithm(by_average_load, alpha=1, beta=1 / 3)
