"""Joins a problem, or a stored mechanism, to its oracle."""

from distmech.checks import real
from distmech.errors import InputError, quoted
from distmech.mechanism.contents import Contents
from distmech.mechanism.runner import Runner
from distmech.oracles import registry
from distmech.oracles.custom.algorithm import Algorithm
from distmech.oracles.custom.importing import imported
from distmech.oracles.custom.plugin import Plugin
from distmech.oracles.protocol import Identity
from distmech.problem.additive import Problem
from distmech.problem.setting import Setting
from distmech.rules.job_rule import JobRule
from distmech.rules.rule import Rule
from distmech.rules.setting_rule import SettingRule


def rule_for(problem: Problem | Setting, oracle: str | Algorithm, effort: float = 1.0) -> Rule:
    """`oracle` is a built-in one's name, "module:attribute", or an `Algorithm`."""
    effort = real("effort", effort, 0.01, 10_000)
    if isinstance(oracle, str) and ":" in oracle:
        oracle = imported(oracle, Algorithm)
    if effort != 1 and isinstance(oracle, Algorithm):
        raise InputError("--effort is for the built-in oracles, and cannot make one of your own work harder")
    if not isinstance(oracle, str | Algorithm):
        raise InputError(f"an oracle is a name or a distmech.Algorithm(function, alpha, beta), not {quoted(oracle)}")
    if isinstance(problem, Setting):
        if isinstance(oracle, str) and oracle not in ("auto", "exact"):
            raise InputError(f"a setting's oracle is 'exact' or an Algorithm, not {quoted(oracle)}")
        return SettingRule(problem, None if isinstance(oracle, str) else oracle)
    if not isinstance(problem, Problem):
        raise InputError(f"a Problem or a Setting is needed, not {quoted(problem)}; read_problem reads a file")
    if isinstance(oracle, str):
        return JobRule(problem, lambda merged: registry.choose(merged, oracle, effort))
    if not problem.objective.definition.is_peak or problem.objective.definition.divides_jobs:
        raise InputError(f"{problem.objective} takes no oracle of your own, which only makespan and fairness do")
    return JobRule(problem, lambda merged: Plugin(oracle, merged))


def rule_with(problem: Problem, identity: Identity) -> Rule:
    """The rule with one particular version of a built-in oracle."""
    return JobRule(problem, lambda merged: registry.restore(merged, identity))


def restore(contents: Contents, oracle: str | Algorithm | None, setting: str | Setting | None) -> Runner:
    """The user's own code must be given again; where the mechanism needs none, what is given is not used."""
    identity = contents.identity
    if identity.plugin and oracle is None:
        raise InputError(f"it was solved with your own oracle {identity.name!r}; give that again, with --oracle")
    own_oracle = oracle if identity.plugin and oracle is not None else "auto"
    if contents.problem is None:
        rule = rule_for(_same_setting(contents, setting), own_oracle)
    elif identity.plugin:
        rule = rule_for(contents.problem, own_oracle)
    else:
        rule = rule_with(contents.problem, identity)
    if rule.identity != identity:
        given = f"{rule.identity.name!r}, version {rule.identity.version}"
        raise InputError(f"it was solved with oracle {identity.name!r}, version {identity.version}, not with {given}")
    runner = Runner(contents, rule.with_fine(contents.origin.get("fine")))
    runner.scheme.verify()
    return runner


def _same_setting(contents: Contents, setting: str | Setting | None) -> Setting:
    if isinstance(setting, str):
        setting = imported(setting, Setting)
    if not isinstance(setting, Setting):
        raise InputError("it was solved on a setting of your own; give that again, with --setting")
    prior = contents.prior
    if (setting.agents, setting.types) != (prior.agents, prior.types):
        raise InputError("this setting's agents and types are not those that it was solved on")
    if (setting.prior.probability != prior.probability).any():
        raise InputError("this setting's probabilities are not those that it was solved on; audit --prior tries others")
    return setting
