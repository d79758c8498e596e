"""What earlier releases stored. The fixtures were written by those releases, and are never made again."""

import json
import shutil
from dataclasses import dataclass

import pyarrow.parquet as pq
import pytest

import distmech
from distmech.mechanism.mechanism import runner_of
from distmech.mechanism.storage.store import FORMAT_VERSION
from distmech.oracles import registry
from distmech.oracles.makespan.shmoys_tardos import ShmoysTardos
from distmech.oracles.protocol import Identity
from distmech.problem.objectives import Objective
from distmech.schemes.registry import KINDS
from tests.support.fixtures import lottery_of
from tests.support.folders import data_in, interrupt_at
from tests.support.problems import ROOT, case, first_reports

FIXTURES = sorted(path.parent for path in ROOT.glob("tests/format-*/*/manifest.json"))


@pytest.mark.parametrize("folder", FIXTURES, ids=lambda folder: f"{folder.parent.name}/{folder.name}")
def test_a_stored_mechanism_gives_its_recorded_outcomes(folder):
    record = json.loads(folder.with_suffix(".json").read_text())
    mechanism = distmech.load(folder, **record["own_code"])
    assert mechanism.version == record["version"]
    for seed, (reports, lottery, drawn, *jobs) in enumerate(record["rounds"]):
        assert lottery_of(mechanism, reports, *jobs) == lottery
        assert vars(mechanism.run(reports, *jobs, seed=seed)) == drawn


@pytest.mark.parametrize(
    "folder", [each for each in FIXTURES if each.name != "setting"], ids=lambda folder: folder.name
)
def test_it_is_the_same_when_saved_again_in_todays_format(folder, tmp_path):
    own_code = json.loads(folder.with_suffix(".json").read_text())["own_code"]
    before = distmech.load(folder, **own_code)
    before.save(tmp_path)
    after = distmech.load(tmp_path, **own_code)
    assert (after.summary, after.problem, runner_of(after).digest) == (
        before.summary,
        before.problem,
        runner_of(before).digest,
    )


def without_a_fixture():
    manifests = [json.loads((folder / "manifest.json").read_text()) for folder in FIXTURES]
    stored = {(each["oracle"]["name"], each["oracle"]["version"], each["summary"]["objective"]) for each in manifests}
    return [
        (entry.name, entry.version)
        for entry in registry.ENTRIES
        if not any((entry.name, entry.version, objective) in stored for objective in entry.objectives)
    ]


def test_every_kind_of_mechanism_has_a_fixture_in_todays_format():
    manifests = ROOT.glob(f"tests/format-{FORMAT_VERSION}/*/manifest.json")
    assert {json.loads(path.read_text())["summary"]["scheme"] for path in manifests} == KINDS.keys()


def test_every_version_of_every_oracle_has_a_fixture():
    assert without_a_fixture() == []


@dataclass(frozen=True)
class Successor(ShmoysTardos):
    identity = Identity("local-search", 99)


def add_a_successor(monkeypatch):
    entry = registry.Entry("local-search", 99, (Objective.MAKESPAN,), lambda *_: Successor())
    monkeypatch.setattr(registry, "ENTRIES", [*registry.ENTRIES, entry])


def version_in(folder):
    return json.loads((folder / "manifest.json").read_text())["oracle"]["version"]


def test_a_new_version_is_for_new_solves_alone(tmp_path, monkeypatch):
    problem, options = case("makespan-3x4"), {"oracle": "local-search", "workers": 0}
    before = distmech.solve(problem, output=tmp_path / "old", **options)
    with pytest.raises(KeyboardInterrupt):
        distmech.solve(problem, output=tmp_path / "stopped", progress=interrupt_at(3), **options)

    add_a_successor(monkeypatch)
    assert without_a_fixture() == [("local-search", 99)]
    distmech.solve(problem, output=tmp_path / "new", **options)
    assert version_in(tmp_path / "new") == 99
    assert distmech.load(tmp_path / "old").lottery(first_reports(problem)) == before.lottery(first_reports(problem))
    distmech.solve(problem, output=tmp_path / "stopped", resume=True, **options)
    assert version_in(tmp_path / "stopped") == version_in(tmp_path / "old") != 99
    lotteries = [
        {name for name in data_in(tmp_path / each) if name.startswith("lottery")} for each in ("old", "stopped")
    ]
    assert lotteries[0] == lotteries[1]

    monkeypatch.undo()
    with pytest.raises(distmech.InputError, match="version 99, needs a newer distmech"):
        distmech.load(tmp_path / "new")


@pytest.mark.parametrize(
    ("release", "name", "options"),
    [
        ("format-1", "fairness-3x5", {"samples": 1024}),
        ("format-1", "large-makespan-10x50", {"samples": 1024}),
        ("format-2", "fairness-3x5", {}),
        ("format-2", "quotes-3x4", {"quotes": True, "menu": 3, "samples": 512, "payment_weight": 0.1}),
    ],
)
@pytest.mark.slow
def test_a_solve_that_a_release_stopped_is_resumed(release, name, options, tmp_path):
    folder = shutil.copytree(ROOT / "tests" / f"{release}-stopped" / name, tmp_path / name)
    (checkpoint,) = (folder / "implicit_forms").glob("checkpoint-00000-*")
    kept = pq.read_table(checkpoint)["objective"].to_pylist()
    summary = distmech.solve(case(name), output=folder, resume=True, workers=0, **options).summary
    assert (summary.status, summary.regret_bound, version_in(folder)) == ("converged", 0, 1)
    assert pq.read_table(folder / "implicit_forms")["objective"].to_pylist()[: len(kept)] == kept


def test_a_ledger_that_a_release_wrote_verifies():
    record = json.loads((ROOT / "tests" / "format-2-ledger.json").read_text())
    found = distmech.verify(ROOT / "tests" / "format-2-ledger", secret=record["secret"])
    assert (found.faults, found.rounds, found.payments) == ([], record["rounds"], record["payments"])
