"""One solve, from its request to its stored mechanism."""

import contextlib
import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from distmech.errors import DistmechError, InputError, note
from distmech.mechanism.binding import rule_with
from distmech.mechanism.contents import Contents, Origin
from distmech.mechanism.runner import Runner
from distmech.mechanism.storage import store
from distmech.mechanism.storage.checkpoint import Checkpoint, origins_in
from distmech.mechanism.storage.folder import Folder
from distmech.monitor import Monitor
from distmech.options import Options
from distmech.oracles.protocol import Identity
from distmech.problem.additive import Problem
from distmech.problem.history import is_long_history, shortness, warnings_about
from distmech.reduction import solver
from distmech.reduction.strategies.context import Context, Solution
from distmech.reduction.strategies.plan import Plan
from distmech.reduction.warm_up import warm_up
from distmech.rules.direction import Direction, Lottery
from distmech.rules.job_rule import JobRule
from distmech.rules.probes import Probes
from distmech.rules.rule import Rule
from distmech.runtime.placement import Placement
from distmech.sampling.evaluator import Evaluator
from distmech.sampling.journal import Journal
from distmech.schemes.menu.solving.entries import Entries, Quotes


@dataclass(frozen=True)
class Output:
    """Where a solve is saved, and what it may do with a folder that is in use."""

    folder: Folder
    resume: bool = False
    force: bool = False


class Solve:
    """One solve. Making it refuses whatever can be refused before a worker starts."""

    def __init__(self, rule: Rule, options: Options, output: Output | None) -> None:
        rule = rule_to_resume(rule, output.folder) if output and output.resume else rule
        self._plan = Plan.of(rule, options)
        self._rule, self._options, self._output = rule, options, output
        self._origin = origin_of(rule, options)
        self._warnings: tuple[str, ...] = ()
        if isinstance(given := rule.given, Problem):
            self._warnings = warnings_about(given) + (
                shortness(given) if options.quotes and options.headroom == 1 else ()
            )
        _note_likely_slips(rule, options)
        self._checkpoint = output and Checkpoint(output.folder, self._origin, output.resume, output.force)
        self._plan = self._plan.resuming(options, self._checkpoint.earlier if self._checkpoint else ())

    def run(self, placement: Placement, monitor: Monitor) -> Runner:
        small = small_rule(self._rule, self._options)
        with placement.evaluator(self._rule, monitor, lambda: warm_up(small, self._plan.method, monitor)) as evaluator:
            return self.run_on(evaluator, monitor)

    def run_on(self, evaluator: Evaluator, monitor: Monitor, start: Sequence[Direction] = ()) -> Runner:
        rule, checkpoint = self._rule, self._checkpoint
        journal = Journal(checkpoint.earlier, checkpoint.record) if checkpoint else Journal()
        monitor.start_clock()
        try:
            solution = solver.solve(
                Context(
                    rule=rule,
                    options=self._options,
                    method=self._plan.method,
                    evaluator=evaluator,
                    journal=journal,
                    monitor=monitor,
                    start=start,
                )
            )
            contents = self._contents(solution)
            if self._output:
                store.save(contents, self._output.folder)
        except InputError:
            if checkpoint:
                checkpoint.discard()
            raise
        except BaseException:
            if checkpoint:
                with contextlib.suppress(DistmechError):  # The first failure is the one to report.
                    checkpoint.flush()
            raise
        return Runner(contents, solution.rule)

    def _contents(self, solution: Solution) -> Contents:
        rule, given = solution.rule, self._rule.given
        probes = Probes.of(rule, solution.lottery)
        return Contents(
            problem=given if isinstance(given, Problem) else None,
            prior=rule.prior,
            identity=rule.identity,
            origin=self._origin,
            lottery=solution.lottery,
            payment_rule=solution.payment_rule,
            probes=probes,
            summary=replace(solution.summary, warnings=self._warnings),
            evidence=solution.evidence,
        )


def _note_likely_slips(rule: Rule, options: Options) -> None:
    if isinstance(rule.given, Problem) and not options.quotes and is_long_history(rule.given):
        note("the types look like past rounds; without --quotes the solve is slower, and takes no report but those")
    if rule.price_weight and (options.budget or 0.0) > 0:
        note("--budget limits what the agents are paid, and in a sale they pay; --agent-budget limits a bidder's price")


def small_rule(rule: Rule, options: Options) -> Rule:
    """A rule to try the oracle on. A long history has too many pairs, so it stands in with one entry for each agent."""
    if not options.quotes or not isinstance(rule, JobRule):
        return rule
    quotes = Quotes.of(rule.given)
    able = [np.isfinite(own.vectors).sum(axis=0, keepdims=True) > 0 for own in quotes]
    return Entries.of(rule.given, quotes, [np.ones((len(own.weights), 1)) for own in quotes], able).rule(rule)


def rule_to_resume(rule: Rule, folder: Folder) -> Rule:
    """The rule with the version of its oracle that the folder's checkpoint was made with."""
    if not isinstance(rule.given, Problem) or rule.runs_users_code:
        return rule
    stored = [Identity.parse(origin["oracle"]) for origin in origins_in(folder)]
    versions = [each for each in stored if each and each.name == rule.identity.name]
    if not versions or any(each.version == rule.identity.version for each in versions):
        return rule
    return rule_with(rule.given, max(versions, key=lambda each: each.version))


def origin_of(rule: Rule, options: Options) -> Origin:
    """What a checkpoint must match: a digest of the problem, the oracle, and the options."""
    given, identity = rule.given, rule.identity
    described: list[object] = [
        rule.objective_name,
        rule.maximise,
        rule.worth_sign,
        given.agents,
        given.types,
        rule.jobs,
    ]
    digest = hashlib.sha256(json.dumps(described).encode() + given.prior.probability.astype("<f8").tobytes())
    digest.update(given.vectors.astype("<f8").tobytes() if isinstance(given, Problem) else b"")
    if isinstance(given, Problem) and given.has_lists:
        digest.update(json.dumps(given.work.as_plain(given.jobs)).encode())
    if rule.has_budgets:
        digest.update(rule.agent_budgets.astype("<f8").tobytes())
    oracle = str(identity)
    if rule.runs_users_code:
        oracle += f", answering {_answers_digest(small_rule(rule, options))}"
    return json.loads(json.dumps({"problem": digest.hexdigest(), "oracle": oracle, **options.as_stored()}))


def _answers_digest(rule: Rule) -> str:
    """Code cannot be compared, so what it answers is. That also shows up code which is not a pure function."""
    weights = np.cos(np.arange(len(rule.prior.pair_type))).round(3)
    lottery = Lottery((Direction(1.0, 0.0 * weights), Direction(1.0, weights)), np.full(2, 0.5))
    probes = Probes.of(rule, lottery)
    if not np.array_equal(probes.figures, Probes.of(rule, lottery).figures):
        raise InputError(
            f"oracle {rule.identity.name!r} gave two answers to one instance, which no truthful mechanism survives; "
            "it must keep no state, and take any randomness from instance.rng"
        )
    return hashlib.sha256(" ".join(f"{figure:.9g}" for figure in probes.figures.ravel()).encode()).hexdigest()[:12]
