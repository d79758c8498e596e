"""A mechanism's folder, and its checkpoint."""

import errno
import itertools
import json
import os
import pickle
import shutil
from collections import Counter

import pyarrow.dataset
import pytest

import distmech
from distmech import InputError
from tests.support.folders import data_in, files_in, interrupt_at
from tests.support.problems import case, first_reports, solved


@pytest.fixture
def stored(tmp_path):
    solved("fairness-2x4").save(tmp_path / "stored")
    return tmp_path / "stored"


def test_a_loaded_mechanism_is_the_one_saved(stored, tmp_path):
    before, after = solved("fairness-2x4"), distmech.load(stored)
    assert (after.summary, after.problem) == (before.summary, before.problem)
    for profile in itertools.product(*before.problem.types):
        reports = dict(zip(before.problem.agents, profile, strict=True))
        assert after.lottery(reports) == before.lottery(reports) == pickle.loads(pickle.dumps(after)).lottery(reports)
    after.save(tmp_path / "copy")
    assert files_in(tmp_path / "copy") == files_in(stored)


def test_run_draws_from_the_lottery():
    mechanism, rounds = solved("fairness-2x4"), 20_000
    every = (
        dict(zip(mechanism.problem.agents, each, strict=True)) for each in itertools.product(*mechanism.problem.types)
    )
    reports = max(every, key=lambda reports: len(mechanism.lottery(reports)))
    drawn = Counter(str(outcome) for outcome in mechanism.run_many([reports] * rounds, seed=0))
    expected = {str(outcome): chance for chance, outcome in mechanism.lottery(reports)}
    assert len(expected) > 1
    assert {outcome: count / rounds for outcome, count in drawn.items()} == pytest.approx(expected, abs=0.015)
    assert len({str(mechanism.run(reports)) for _ in range(200)}) > 1


def test_pyarrow_opens_every_dataset(stored):
    rows = {path.name: pyarrow.dataset.dataset(path).to_table().num_rows for path in stored.iterdir() if path.is_dir()}
    summary = solved("fairness-2x4").summary
    assert (rows["implicit_forms"], rows["lottery"]) == (summary.directions, summary.lottery_size)
    assert rows["problem"] == rows["payments"] == 6


@pytest.mark.parametrize("harm", ["flip", "truncate", "delete"])
def test_a_damaged_file_is_named_and_never_loads(stored, harm):
    for name, data in files_in(stored).items():
        path, middle = stored / name, len(data) // 2
        path.unlink()
        if harm != "delete":
            path.write_bytes(data[:middle] + (bytes([data[middle] ^ 1]) + data[middle + 1 :]) * (harm == "flip"))
        with pytest.raises(InputError, match=path.name):
            distmech.load(stored)
        path.write_bytes(data)


def test_a_newer_format_asks_for_a_newer_distmech(stored):
    manifest = stored / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    with pytest.raises(InputError, match="format version 99, and needs a newer distmech"):
        distmech.load(stored)


def test_another_folder_is_written_only_with_force_and_loses_nothing(tmp_path):
    (tmp_path / "problem").mkdir()
    (tmp_path / "problem" / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="is not empty"):
        solved("makespan-2x3").save(tmp_path)
    assert list(files_in(tmp_path)) == ["problem/notes.txt"]
    solved("makespan-2x3").save(tmp_path, force=True)
    assert distmech.load(tmp_path).summary.value == pytest.approx(11)
    assert (tmp_path / "problem" / "notes.txt").read_text() == "mine"


def test_force_replaces_a_mechanism_whole(stored, tmp_path):
    with pytest.raises(InputError, match="already holds a mechanism"):
        solved("makespan-2x3").save(stored)
    solved("makespan-2x3").save(stored, force=True)
    solved("makespan-2x3").save(tmp_path / "fresh")
    assert files_in(stored) == files_in(tmp_path / "fresh")


@pytest.mark.parametrize("files_that_fit", [0, 3, 8])
def test_a_full_disk_is_named_and_leaves_what_was_there(stored, tmp_path, monkeypatch, files_that_fit):
    before = files_in(stored)
    for folder in (stored, tmp_path / "new"):
        writes = itertools.count()

        def fsync(_, writes=writes):
            if next(writes) >= files_that_fit:
                raise OSError(errno.ENOSPC, "No space left on device")

        monkeypatch.setattr(os, "fsync", fsync)
        with pytest.raises(distmech.DistmechError, match="cannot be written: no space left on device"):
            solved("makespan-2x3").save(folder, force=True)
    assert files_in(stored) == before
    assert not (tmp_path / "new").exists()


@pytest.fixture
def unfinished(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        distmech.solve(case("fairness-3x5"), workers=0, output=tmp_path / "unfinished", progress=interrupt_at(20))
    return tmp_path / "unfinished"


def test_a_resumed_solve_repeats_no_query_and_ends_the_same(unfinished, tmp_path, monkeypatch):
    from distmech.sampling.implicit_forms import Forms

    assert pyarrow.dataset.dataset(unfinished / "implicit_forms").count_rows() == 20
    with pytest.raises(InputError, match="unfinished solve"):
        distmech.load(unfinished)
    solved("fairness-3x5").save(tmp_path / "straight")
    evaluate, calls = Forms.evaluate, []
    monkeypatch.setattr(Forms, "evaluate", lambda *arguments: calls.append(1) or evaluate(*arguments))
    resumed = distmech.solve(case("fairness-3x5"), workers=0, output=unfinished, resume=True)
    assert len(calls) == resumed.summary.directions - 20
    assert data_in(unfinished) == data_in(tmp_path / "straight")


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("fairness-2x4", {"resume": True}, "of another problem"),
        ("fairness-3x5", {"resume": True, "seed": 1}, "seed was 0, and is now 1"),
        ("fairness-3x5", {"resume": True, "oracle": "bezakova-dani"}, "oracle was exact"),
        ("fairness-3x5", {}, "--resume goes on"),
    ],
)
def test_a_checkpoint_is_not_for_another_solve(unfinished, name, options, cause):
    before = files_in(unfinished)
    with pytest.raises(InputError, match=cause):
        distmech.solve(case(name), workers=0, output=unfinished, **options)
    assert files_in(unfinished) == before


def test_a_damaged_checkpoint_is_named(unfinished):
    path = next((unfinished / "implicit_forms").iterdir())
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match=f"{path.name} is damaged"):
        distmech.solve(case("fairness-3x5"), workers=0, output=unfinished, resume=True)


def test_an_interrupted_replacement_leaves_the_old_mechanism(stored):
    with pytest.raises(KeyboardInterrupt):
        distmech.solve(case("fairness-3x5"), workers=0, output=stored, force=True, progress=interrupt_at(5))
    assert distmech.load(stored).summary == solved("fairness-2x4").summary
    assert pyarrow.dataset.dataset(stored / "implicit_forms").count_rows() == solved("fairness-2x4").summary.directions
    assert distmech.solve(case("fairness-3x5"), workers=0, output=stored, resume=True).problem == case("fairness-3x5")


@pytest.mark.parametrize(("name", "samples"), [("fairness-3x5", None), ("large-makespan-10x50", 1024)])
@pytest.mark.slow
def test_a_time_limit_leaves_a_truthful_mechanism_to_go_on_from(name, samples, tmp_path):
    options = {"workers": 0, "output": tmp_path / "early"} | ({"samples": samples} if samples else {})
    early = distmech.solve(case(name), time_limit=0, **options)
    assert (early.summary.status, early.summary.regret_bound) == ("time_limit", 0)
    assert not distmech.audit(distmech.load(tmp_path / "early"), samples=4096).best_lie.shown_to_pay
    distmech.solve(case(name), resume=True, **options)
    solved(name, **({"samples": samples} if samples else {})).save(tmp_path / "straight")
    assert data_in(tmp_path / "early") == data_in(tmp_path / "straight")


def test_a_moved_folder_and_a_file_uri_load(stored, tmp_path):
    moved = shutil.move(stored, tmp_path / "a b")
    reports = first_reports(case("fairness-2x4"))
    assert distmech.load(moved.as_uri()).lottery(reports) == solved("fairness-2x4").lottery(reports)
