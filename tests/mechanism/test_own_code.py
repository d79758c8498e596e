"""The reduction as a black box: users' own settings and algorithms."""

import itertools
import json
import math

import numpy as np
import pytest
from scipy.optimize import linprog

import distmech
from distmech import Algorithm, InputError, Setting
from jobs.examples import averaging, workshops
from tests.support.problems import EXAMPLES, EXPECTED, case, first_reports
from tests.support.reference import every_assignment, truth_of


def profiles_of(agents):
    for names in itertools.product(*agents.values()):
        entries = {agent: agents[agent][name] for agent, name in zip(agents, names, strict=True)}
        chance = math.prod(chance for chance, _ in entries.values())
        yield dict(zip(agents, names, strict=True)), {agent: kind for agent, (_, kind) in entries.items()}, chance


def lies_of(agents):
    return [(agent, truth, lie) for agent, types in agents.items() for truth, lie in itertools.permutations(types, 2)]


def optimum_of(setting, agents):
    """One LP over every profile and outcome, with a payment for each type."""
    profiles, kinds = list(profiles_of(agents)), [(agent, name) for agent in agents for name in agents[agent]]

    def utility(agent, truth, report):
        chance, kind = agents[agent][report][0], agents[agent][truth][1]
        worth = np.array([setting.worth(agent, kind, outcome) for outcome in setting.outcomes])
        parts = [worth * odds / chance * (names[agent] == report) for names, _, odds in profiles]
        return np.concatenate([*parts, [each == (agent, report) for each in kinds]])

    sign = -1 if setting.maximise else 1
    costs = [
        sign * odds * setting.objective(types, outcome) for _, types, odds in profiles for outcome in setting.outcomes
    ]
    rows = [utility(agent, truth, lie) - utility(agent, truth, truth) for agent, truth, lie in lies_of(agents)]
    once = np.pad(np.kron(np.eye(len(profiles)), np.ones(len(setting.outcomes))), ((0, 0), (0, len(kinds))))
    return sign * linprog(costs + [0] * len(kinds), rows, [0] * len(rows), once, np.ones(len(profiles))).fun


def value_if_truthful(mechanism, setting, agents):
    value, earned = 0, {}
    for names, types, odds in profiles_of(agents):
        for chance, outcome in mechanism.lottery(names):
            value += odds * chance * setting.objective(types, outcome.assignment)
            for agent, report in names.items():
                assert setting.worth(agent, types[agent], outcome.assignment) + outcome.payments[agent] >= -1e-9
                for truth, (_, kind) in agents[agent].items():
                    utility = setting.worth(agent, kind, outcome.assignment) + outcome.payments[agent]
                    key = agent, truth, report
                    earned[key] = earned.get(key, 0) + odds / agents[agent][report][0] * chance * utility
    assert all(earned[agent, truth, lie] <= earned[agent, truth, truth] + 1e-7 for agent, truth, lie in lies_of(agents))
    return value


BIDDERS = {
    "ann": {"singles": (0.5, (4, 3, 4)), "pair": (0.3, (0, 1, 9)), "rich": (0.2, (9, 8, 12))},
    "bob": {"poor": (0.6, (1, 2, 2)), "rich": (0.4, (7, 6, 15))},
}


def bundle_worth(agent, kind, owners):
    return (0, *kind)[(owners[0] == agent) + 2 * (owners[1] == agent)]


def fair_bundles(**more):
    """Max-min fairness with complements and substitutes."""
    return Setting(
        agents=BIDDERS,
        outcomes=itertools.product([*BIDDERS, None], repeat=2),
        worth=bundle_worth,
        objective=lambda types, owners: min(bundle_worth(agent, kind, owners) for agent, kind in types.items()),
        maximise=True,
        **more,
    )


SETTINGS = {"workshops": (workshops.setting, workshops.SHOPS), "bundles": (fair_bundles(), BIDDERS)}


@pytest.mark.parametrize("method", ["ellipsoid", "columns", "wso"])
@pytest.mark.parametrize("name", SETTINGS)
def test_a_non_additive_setting_gets_the_optimum(name, method):
    setting, agents = SETTINGS[name]
    mechanism = distmech.solve(setting, method=method, workers=0)
    assert value_if_truthful(mechanism, setting, agents) == pytest.approx(optimum_of(setting, agents), rel=1e-3)


def worst_allowed(scores, objectives, alpha, beta, maximise):
    """The place of the worst objective among the answers that (α, β) allows."""
    sign = -1 if maximise else 1
    scaled = sign * (scores + (beta - 1) * objectives)
    allowed = scaled <= max(alpha * (sign * scores).min(), scaled.min()) + 1e-12
    return np.where(allowed, sign * objectives, -np.inf).argmax()


@pytest.mark.parametrize("method", ["ellipsoid", "columns", "wso"])
@pytest.mark.parametrize(
    ("name", "alpha", "beta"),
    [("makespan-2x3", 1, 0.5), ("makespan-3x4", 1, 0.6), ("fairness-2x4", 1, 2), ("fairness-2x4", 0.8, 1.5)],
)
def test_a_plug_in_as_bad_as_it_may_be_keeps_the_guarantee(name, alpha, beta, method):
    def adversary(instance):
        holds = every_assignment(instance.allowed, instance.maximise)
        loads = (holds * instance.sizes).sum(axis=2)
        objectives = loads.min(axis=1) if instance.maximise else loads.max(axis=1)
        scores = objectives + np.where(holds, instance.virtual, 0).sum(axis=(1, 2))
        chosen = holds[worst_allowed(scores, objectives, alpha, beta, instance.maximise)]
        return [int(column.argmax()) if column.any() else None for column in chosen.T]

    mechanism = distmech.solve(case(name), oracle=Algorithm(adversary, alpha, beta), method=method, workers=0)
    truth, optimum, guarantee = truth_of(mechanism), EXPECTED[name]["optimum"], mechanism.summary.guarantee
    assert truth.is_truthful
    assert guarantee == pytest.approx(max(alpha / beta, beta / alpha))
    assert 1.02 < max(truth.value / optimum, optimum / truth.value) <= guarantee * 1.001


@pytest.mark.parametrize(("name", "beta"), [("workshops", 0.6), ("bundles", 2.5)])
def test_so_does_such_an_algorithm_for_a_setting(name, beta):
    setting, agents = SETTINGS[name]

    def adversary(instance):
        scores = np.array([instance.score(outcome) for outcome in setting.outcomes])
        objectives = instance.weight * np.array([setting.objective(instance.types, each) for each in setting.outcomes])
        return setting.outcomes[worst_allowed(scores, objectives, 1, beta, setting.maximise)]

    mechanism = distmech.solve(setting, oracle=Algorithm(adversary, beta=beta), workers=0)
    ratio = value_if_truthful(mechanism, setting, agents) / optimum_of(setting, agents)
    assert max(ratio, 1 / ratio) <= mechanism.summary.guarantee * 1.001


def test_a_setting_is_saved_loaded_and_run(tmp_path):
    mechanism = distmech.solve(workshops.setting, workers=0, output=tmp_path / "shops")
    reports = first_reports(workshops.setting)
    assert distmech.load(tmp_path / "shops", setting=workshops.setting).lottery(reports) == mechanism.lottery(reports)
    assert mechanism.run({**reports, "mill": workshops.Shop(1.0, 1)}, seed=1) == mechanism.run(reports, seed=1)
    with pytest.raises(InputError, match="give that again, with --setting"):
        distmech.load(tmp_path / "shops")
    with pytest.raises(InputError, match="not those that it was solved on"):
        distmech.load(tmp_path / "shops", setting=fair_bundles())


def test_a_changed_setting_is_found_out(tmp_path, monkeypatch):
    distmech.solve(workshops.setting, workers=0, output=tmp_path / "shops")
    monkeypatch.setitem(workshops.HOURS, "gate", 9)
    with pytest.raises(InputError, match="does not answer the profile"):
        distmech.load(tmp_path / "shops", setting=workshops.setting)
    with pytest.raises(InputError, match="checkpoint"):
        distmech.solve(workshops.setting, workers=0, output=tmp_path / "shops", resume=True)


def test_the_commands_take_own_code_by_name(cli):
    oracle, setting = f"{EXAMPLES}/averaging.py:oracle", "jobs.examples.workshops:setting"
    assert (
        json.loads(cli("solve", EXAMPLES / "pool.csv", "-o", "pool", "--oracle", oracle, "--workers", 0, "--json").out)[
            "guarantee"
        ]
        == 3
    )
    assert truth_of(distmech.load("pool", oracle=averaging.oracle)).is_truthful
    assert "give that again" in cli("audit", "pool").err
    assert cli("audit", "pool", "--oracle", oracle).status == 0
    assert cli("solve", setting, "-o", "shops", "--workers", 0).status == 0
    ended = cli("run", "shops", "--setting", setting, "--report", "mill=tooled", "--report", "forge=short", "--json")
    assert json.loads(ended.out)["assignment"].keys() == workshops.ORDERS.keys()
    assert cli("report", "shops", "-o", "shops.html").status == 0


def test_another_plug_in_under_the_same_name_is_found_out(tmp_path):
    distmech.solve(case("makespan-3x4"), oracle=averaging.oracle, workers=0, output=tmp_path / "own")
    impostor = Algorithm(lambda instance: [0] * 4, beta=1 / 3, name="by_average_load")
    with pytest.raises(InputError, match="does not answer the profile"):
        distmech.load(tmp_path / "own", oracle=impostor)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda instance: 1 / 0, "it raised ZeroDivisionError"),
        (lambda instance: [None] * instance.sizes.shape[1], "is unassigned"),
        (lambda instance: instance.allowed.argmin(axis=0), "is barred from"),
        (lambda instance: [99] * instance.sizes.shape[1], "no agent's index"),
        (lambda instance: "east", "not a list"),
    ],
)
def test_a_faulty_plug_in_is_named_with_the_profile(function, cause, tmp_path):
    with pytest.raises(InputError, match=f"oracle 'mine' failed on the profile {{'agent-1': .*{cause}"):
        distmech.solve(
            case("makespan-barred"), oracle=Algorithm(function, name="mine"), workers=0, output=tmp_path / "m"
        )
    assert not list(tmp_path.iterdir())


def test_an_infeasible_outcome_of_a_setting_is_named():
    with pytest.raises(
        InputError, match=r"oracle 'mine' failed on the profile .*'ann'.*\('eve', 'eve'\) is infeasible"
    ):
        distmech.solve(fair_bundles(), oracle=Algorithm(lambda _: ("eve", "eve"), name="mine"), workers=0)


def test_a_plug_in_with_state_is_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(InputError, match="two answers to one instance"):
        distmech.solve(case("makespan-2x3"), oracle=Algorithm(lambda _: rng.integers(2, size=3), beta=0.01), workers=0)


def test_a_promise_that_is_not_kept_gives_no_guarantee_and_no_false_bound(caplog):
    mechanism = distmech.solve(case("makespan-3x4"), oracle=Algorithm(averaging.by_average_load), workers=0)
    assert "does not keep its alpha 1 and beta 1" in caplog.text
    assert mechanism.summary.guarantee is None
    assert mechanism.summary.bound <= EXPECTED["makespan-3x4"]["optimum"] + 1e-9 < mechanism.summary.value
    assert truth_of(mechanism).is_truthful


def test_a_sampled_setting_needs_its_ranges():
    crowd = {f"agent-{number}": {"low": (0.5, 1), "high": (0.5, 3)} for number in range(14)}
    arguments = {
        "agents": crowd,
        "outcomes": list(crowd),
        "worth": lambda agent, kind, winner: kind * (agent == winner),
        "objective": lambda types, winner: types[winner],
        "maximise": True,
    }
    with pytest.raises(InputError, match="needs worth_range and objective_range"):
        distmech.solve(Setting(**arguments), samples=256, workers=0)
    summary = distmech.solve(
        Setting(**arguments, worth_range=(0, 3), objective_range=(1, 3)), samples=256, workers=0
    ).summary
    assert (summary.exact, summary.status, summary.regret_bound) == (False, "converged", 0)
    assert summary.bound >= 3 - 2 * 0.5**14
    assert summary.value > 2.5
