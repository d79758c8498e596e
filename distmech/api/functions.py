"""`solve` and `audit`."""

from collections.abc import Callable, Mapping

from distmech.api.solving import Output, Solve
from distmech.errors import InputError, located, note
from distmech.mechanism.binding import rule_for
from distmech.mechanism.mechanism import Mechanism, runner_of
from distmech.mechanism.runner import Runner
from distmech.mechanism.storage.folder import Folder, Location
from distmech.mechanism.summary import Summary
from distmech.monitor import Monitor, Progress
from distmech.options import Options
from distmech.oracles.custom.algorithm import Algorithm
from distmech.problem.additive import Problem
from distmech.problem.derived import aligned, restated
from distmech.problem.io.work_table import WorkSource, with_work
from distmech.problem.new_kinds import Likeness, with_new_kinds
from distmech.problem.setting import Setting
from distmech.reduction.strategies.context import Context
from distmech.rules.job_rule import JobRule
from distmech.rules.rule import Rule
from distmech.runtime.placement import Placement
from distmech.solving import audit as auditing


def solve(
    problem: Problem | Setting,
    *,
    objective: str | None = None,
    cells: str | None = None,
    work: WorkSource | None = None,
    like: Likeness = None,
    quotes: bool = Options.quotes,
    dominant: bool = False,
    scheme: str | None = Options.scheme,
    menu: int | None = Options.menu,
    ceiling: float | None = None,
    headroom: float | None = None,
    reserve: Mapping[str, float] | float | None = None,
    fine: float | None = None,
    budget: float | None = Options.budget,
    agent_budget: Mapping[str, float] | None = None,
    payment_weight: float = Options.payment_weight,
    payments: str = Options.payments.value,
    method: str = Options.method.value,
    oracle: str | Algorithm = "auto",
    effort: float = 1.0,
    samples: int | None = None,
    tolerance: float = Options.tolerance,
    epsilon: float = Options.epsilon,
    confidence: float = Options.confidence,
    time_limit: float | None = None,
    seed: int = Options.seed,
    workers: int | None = None,
    address: str | None = None,
    output: Location | None = None,
    resume: bool = False,
    force: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> Mechanism:
    """Compute a mechanism under which the truth is every agent's best report, and the objective is nearly optimal.

    Args:
        problem: A `Problem`, as `read_problem` returns one, or a `Setting` of your own.
        objective: Another objective for a `Problem`: "makespan", "fairness", "welfare" or "revenue". If the jobs can
            be divided, or it is enough to be fair on average, "fractional-makespan" or "fractional-fairness".
            The numbers keep their meaning, so for goods give the objective to `read_problem`, or set `cells` too.
        cells: "costs" or "values", to change what a `Problem`'s numbers mean.
        work: The job lists that rounds may bring: a table's path, or lists as `Problem` takes them. The problem's jobs
            are then kinds, and its costs are for one unit of each.
        like: New kinds of job, each with the known kind whose costs it takes, as in {"thumbnail": "encode"}.
        quotes: Take any costs or values as a report, and not only the problem's types. Those may be a long history.
        dominant: Take any costs, and be truthful whatever the other agents do, even if their costs move together or
            drift. The problem is a history in date order, a prior, or one rate card for each agent.
        scheme: The kind of mechanism: "types", "menu", "dominant", "vcg" or "fixed-split". By default it is "menu"
            with `quotes` and "types" without, unless VCG or a fixed split does better.
        menu: With `quotes`, how many entries each agent's history is reduced to. By default, menus of several sizes
            are tried on rounds that are held out.
        ceiling: With `quotes`, costs are refunded up to this multiple of the agent's largest in the history, and
            VCG and the fixed split pay at most this multiple of the usual quote; by default 2.
            With `dominant`, a job goes to nobody at this multiple of its usual cost; by default 40.
        headroom: With `quotes`, pay enough that quotes so many times worse than the history's still take part; by
            default 1. With `dominant`, an agent that is so many times slower than the rest loses its work; by default
            1.5. More finishes sooner, and pays more.
        reserve: Hold an auction, in which one unit of each kind is paid at most this price, or with values is sold for
            at least it. Give prices by kind, or one for all.
        fine: What an agent pays for a job that it takes and cannot do. The guarantee then covers such lies. Without a
            fine, no agent is taken to tell one.
        budget: The most that the agents may be paid in all, on average over the rounds. With `dominant`, it
            picks the headroom whose mean pay on the history fits.
        agent_budget: For revenue, the most that an agent can pay in one round, by the agent's name.
        payment_weight: How much of the objective you would give up to pay one unit of money less.
        payments: "bonus" refunds each agent's load and adds a bonus. "proportional" charges a share of the value
            received. "balanced" passes money only between the agents, so that it sums to 0 in every round. The last
            two need values.
        method: How the search picks its directions: "auto", "ellipsoid", "columns", "gradient" or "wso".
        oracle: The algorithm that assigns the jobs of one round. Give a built-in one's name, such as "exact" or
            "local-search", or an `Algorithm`, or "module:attribute" that names one.
        effort: How long "local-search" works on each round, as a multiple of its default. More finds better ones.
        samples: How many profiles to search on. A prior with no more than that is searched in full.
        tolerance: The search stops once it can improve the objective by less than this share.
        epsilon: The gain from a lie that you accept, in money.
        confidence: For a prior that is sampled, the chance that all stated bounds hold.
        time_limit: Seconds after which the best mechanism so far is certified and returned.
        seed: Fixes the samples, and so the mechanism.
        workers: How many Ray actors to use. 0 needs no Ray. By default every CPU is used, once the solve has run
            for a few seconds.
        address: A Ray cluster's host:port. Without one, a Ray is started on this machine. A connection that this
            process already has is used as it is.
        output: A folder or URI. The solve keeps a checkpoint there, and ends by saving the mechanism there.
        resume: Go on from the checkpoint in `output`.
        force: Replace what is in `output`.
        progress: A function that is given a `Progress` at each step.

    Raises:
        InputError: The problem or an option is at fault.

    >>> mechanism = solve(Problem(costs=[[[3, 8], [5, 14]], [4, 9]]), workers=0)
    >>> mechanism.summary.value, mechanism.summary.regret_bound
    (8.5, 0.0)
    """
    options = Options.asked(locals())
    hint = "" if isinstance(problem, Setting) else "; read_problem reads one from a file"
    if objective is not None or cells is not None or agent_budget is not None:
        if not isinstance(problem, Problem):
            raise InputError(f"objective, cells and agent_budget apply only to a Problem{hint}")
        usual_before = problem.objective.definition.usual_cells
        problem = restated(problem, objective, cells, agent_budget)
        if cells is None and problem.cells is usual_before != (usual := problem.objective.definition.usual_cells):
            note(f'the numbers are still taken as {problem.cells}; cells="{usual}" changes that')
    if like:
        if not isinstance(problem, Problem):
            raise InputError(f"like applies only to a Problem{hint}")
        problem = with_new_kinds(problem, like)
    if work is not None:
        if not isinstance(problem, Problem):
            raise InputError(f"work applies only to a Problem{hint}")
        problem = with_work(problem, work)
    if resume and output is None:
        raise InputError("resume needs the output folder that holds the checkpoint")
    placement, monitor = Placement(workers, address), Monitor(progress, time_limit)
    target = None if output is None else Output(Folder(output), resume, force)
    return Mechanism(Solve(rule_for(problem, oracle, effort), options, target).run(placement, monitor))


def audit(
    mechanism: Mechanism,
    *,
    samples: int | None = None,
    prior: Problem | Setting | None = None,
    work: WorkSource | None = None,
    confidence: float = Options.confidence,
    seed: int = Options.seed,
    workers: int | None = None,
    address: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Summary:
    """Measure a mechanism afresh from the outcomes that it gives, and return a new `Summary`.

    Args:
        mechanism: As `solve` or `load` returns it.
        samples: How many profiles to draw. A prior with no more than that is measured in full.
        prior: The same problem with other probabilities, to see whether the mechanism is still truthful. For
            one that takes any quote, it may be any later history of the same agents and jobs.
        work: Other job lists, as `solve` takes them.
        confidence: If profiles are drawn, the chance that all stated bounds hold.
        seed: Fixes the draws.
        workers: How many Ray actors to use. By default a short audit needs no Ray.
        address: A Ray cluster's host:port.
        progress: A function that is given a `Progress` at each step.

    >>> mechanism = solve(Problem(costs=[[[3, 8], [5, 14]], [4, 9]]), workers=0)
    >>> audit(mechanism).regret
    0.0
    """
    runner = runner_of(mechanism)
    rule = _rule_to_audit(runner, prior, work)
    asked = {"samples": samples, "confidence": confidence, "seed": seed, "epsilon": mechanism.summary.epsilon}
    options, monitor = Options.among(runner.contents.origin | asked), Monitor(progress)
    with Placement(workers, address).evaluator(rule, monitor) as evaluator:
        return auditing.audit(
            runner.contents, Context(rule=rule, options=options, evaluator=evaluator, monitor=monitor)
        )


def _rule_to_audit(runner: Runner, prior: Problem | Setting | None, work: WorkSource | None) -> Rule:
    rule, given = runner.rule, runner.given
    if work is not None:
        prior = prior or given
        if not isinstance(prior, Problem):
            raise InputError("work applies only to a Problem")
        prior = with_work(prior, work)
    with located("the other prior"):
        if not runner.scheme.takes_quotes:
            return rule if prior is None else rule.under(prior)
        assert isinstance(rule, JobRule)
        assert isinstance(given, Problem)
        if not isinstance(prior, Problem | None):
            raise InputError("it must be a Problem, as the mechanism's own is")
        return rule.on(given if prior is None else aligned(prior, given))
