"""`solve` and `audit`."""

from collections.abc import Callable

from distmech.api.solving import Output, Solve
from distmech.errors import InputError, located
from distmech.mechanism.binding import rule_for
from distmech.mechanism.folder import Folder, Location
from distmech.mechanism.mechanism import Mechanism, runner_of
from distmech.mechanism.payments import Payments
from distmech.mechanism.summary import Summary
from distmech.oracles.algorithm import Algorithm
from distmech.problem.additive import Problem, restated
from distmech.problem.setting import Setting
from distmech.reduction.audit import Audit
from distmech.reduction.monitor import Monitor, Progress
from distmech.reduction.options import Method, Options
from distmech.runtime.placement import Placement
from distmech.runtime.session import cluster_address

_CALLS_WORTH_STARTING_RAY = 100_000


def solve(
    problem: Problem | Setting,
    *,
    objective: str | None = None,
    cells: str | None = None,
    budget: float | None = None,
    payment_weight: float = 0.0,
    payments: str = "bonus",
    method: str = "auto",
    oracle: str | Algorithm = "auto",
    samples: int | None = None,
    tolerance: float = 1e-3,
    epsilon: float = 0.0,
    confidence: float = 0.99,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    address: str | None = None,
    output: Location | None = None,
    resume: bool = False,
    force: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> Mechanism:
    """Compute a truthful, nearly optimal mechanism. The keywords are the options of `distmech solve`.

    With `output`, the solve keeps a checkpoint in that folder and ends by saving the mechanism there. `progress` is
    called at each step. A Ray connection that this process has is used as it is; `workers=0` needs no Ray.

    >>> mechanism = solve(Problem(costs=[[[3, 8], [5, 14]], [4, 9]]), workers=0)
    >>> mechanism.summary.value, mechanism.summary.regret_bound
    (8.5, 0.0)
    """
    if objective is not None or cells is not None:
        if not isinstance(problem, Problem):
            raise InputError("objective and cells apply only to a Problem")
        problem = restated(problem, objective, cells)
    if resume and output is None:
        raise InputError("resume needs the output folder that holds the checkpoint")
    options = Options(
        budget,
        payment_weight,
        Payments.parse(payments),
        Method.parse(method),
        samples,
        tolerance,
        epsilon,
        confidence,
        seed,
    )
    placement, monitor = Placement(workers, address), Monitor(progress, time_limit)
    target = None if output is None else Output(Folder(output), resume, force)
    return Mechanism(Solve(rule_for(problem, oracle), options, target).run(placement, monitor))


def audit(
    mechanism: Mechanism,
    *,
    samples: int | None = None,
    prior: Problem | Setting | None = None,
    confidence: float = 0.99,
    seed: int = 0,
    workers: int | None = None,
    address: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Summary:
    """Measure a mechanism's summary afresh: on every profile if there are at most `samples`, else on that many.

    `prior` is the same problem with other probabilities. A small audit stays in this process unless told otherwise.
    """
    runner = runner_of(mechanism)
    with located("the other prior"):
        rule = runner.rule if prior is None else runner.rule.under(prior)
    plan, monitor = Audit(runner.contents, rule, samples, confidence, seed), Monitor(progress)
    if plan.oracle_calls < _CALLS_WORTH_STARTING_RAY and workers is None and not cluster_address(address):
        workers, address = 0, None
    with Placement(workers, address).evaluator(rule, monitor) as evaluator:
        return plan.run(evaluator, monitor)
