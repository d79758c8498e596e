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
from distmech.mechanism.evidence import Evidence
from distmech.mechanism.runner import Runner
from distmech.mechanism.storage import store
from distmech.mechanism.storage.checkpoint import Checkpoint, origins_in
from distmech.mechanism.storage.folder import Folder
from distmech.mechanism.summary import Summary
from distmech.monitor import Monitor
from distmech.options import Options
from distmech.oracles.protocol import Identity
from distmech.problem.additive import Problem
from distmech.problem.history import is_long_history
from distmech.reduction.strategies.context import Context
from distmech.rules.direction import Direction, Lottery
from distmech.rules.probes import Probes
from distmech.rules.rule import Rule
from distmech.runtime.placement import Placement
from distmech.sampling.evaluator import Evaluator
from distmech.sampling.journal import Journal
from distmech.schemes.protocol import Scheme
from distmech.solving.solve import solve
from distmech.solving.solver import Solver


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
        rule = rule.with_fine(options.fine)
        self._solver = Solver.asked_for(rule, options)
        self._rule, self._options, self._output = rule, options, output
        self._origin = origin_of(rule, options, self._solver)
        _note_likely_slips(rule, options)
        self._checkpoint = output and Checkpoint(output.folder, self._origin, output.resume, output.force)

    def run(self, placement: Placement, monitor: Monitor) -> Runner:
        with placement.evaluator(
            self._rule, monitor, lambda: self._solver.warm_up(self._rule, self._options, monitor)
        ) as evaluator:
            return self.run_on(evaluator, monitor)

    def run_on(self, evaluator: Evaluator, monitor: Monitor, start: Sequence[Direction] = ()) -> Runner:
        rule, checkpoint = self._rule, self._checkpoint
        context = Context(rule=rule, options=self._options, evaluator=evaluator, monitor=monitor, start=start)
        if checkpoint:
            context.journal, context.resumed = Journal(checkpoint.earlier, checkpoint.record), checkpoint.earlier
        monitor.start_clock(has_fallback=rule.assigns_jobs and self._options.scheme is None)
        try:
            contents = self._contents(*solve(self._solver, context))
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
        return Runner(contents, rule)

    def _contents(self, scheme: Scheme, summary: Summary, evidence: Evidence) -> Contents:
        rule, problem = self._rule, self._rule.given if isinstance(self._rule.given, Problem) else None
        warnings = Solver.of(type(scheme)).warnings(problem, self._options) if problem else ()
        return Contents(
            problem=problem,
            prior=scheme.told_apart(problem).prior if problem else rule.prior,
            identity=rule.identity,
            origin=self._origin,
            scheme=scheme,
            summary=replace(summary, warnings=warnings),
            evidence=evidence,
        )


def _note_likely_slips(rule: Rule, options: Options) -> None:
    if isinstance(rule.given, Problem) and not options.quotes and is_long_history(rule.given):
        note("the types look like past rounds; without --quotes the solve is slower, and takes no report but those")
    if rule.price_weight and (options.budget or 0.0) > 0:
        note("--budget limits what the agents are paid, and in a sale they pay; --agent-budget limits a bidder's price")


def rule_to_resume(rule: Rule, folder: Folder) -> Rule:
    """The rule with the version of its oracle that the folder's checkpoint was made with."""
    if not isinstance(rule.given, Problem) or rule.runs_users_code:
        return rule
    stored = [Identity.parse(origin["oracle"]) for origin in origins_in(folder)]
    versions = [each for each in stored if each and each.name == rule.identity.name]
    if not versions or any(each.version == rule.identity.version for each in versions):
        return rule
    return rule_with(rule.given, max(versions, key=lambda each: each.version))


def origin_of(rule: Rule, options: Options, solver: Solver) -> Origin:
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
        oracle += f", answering {_answers_digest(solver.small_rule(rule))}"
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
