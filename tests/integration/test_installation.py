"""Unfriendly surroundings."""

import json
import os
import platform
import shutil
import subprocess
import sys

import highspy
import numpy as np
import pytest

import distmech
from tests.support.folders import data_in
from tests.support.problems import CASES, ROOT, case, rebuilt
from tests.support.processes import COMMAND, Running, as_json
from tests.support.processes import distmech as run

pytestmark = pytest.mark.slow
# Welfare compiles only a few small kernels.
QUICK = ["solve", CASES / "welfare-3x4.json", "--workers", 0, "--force"]
WELFARE = pytest.approx(29.24066812)


def test_a_wheel_works_where_nothing_can_be_written(tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT], check=True)
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), tmp_path / "site", "zip")
    # A file in a folder's place stops root too, which permissions would not.
    for package in (tmp_path / "site").rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    nowhere = {
        "HOME": os.devnull,
        "XDG_CACHE_HOME": os.devnull,
        "NUMBA_CACHE_DIR": "",
        "PYTHONPATH": str(tmp_path / "site"),
    }
    assert as_json(*QUICK, "-o", "m", env=nowhere, cwd=tmp_path)["value"] == WELFARE
    assert as_json("report", "m", "-o", "m.html", env=nowhere, cwd=tmp_path) == {"report": "m.html"}


def test_two_first_runs_at_once_and_then_a_damaged_cache(tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    commands = [(tmp_path / name, [*COMMAND, *QUICK, "-o", tmp_path / name / "m", "--json"], cache) for name in "ab"]
    with Running(*commands[0]) as one, Running(*commands[1]) as other:
        assert (one.status(), other.status()) == (0, 0)
    assert json.loads(one.out)["value"] == json.loads(other.out)["value"] == WELFARE
    assert "compiling kernels" in one.err + other.err
    assert "compiling" not in run(*QUICK, "-o", tmp_path / "m", env=cache).stderr
    files = sorted((tmp_path / "cache").rglob("*.nb?"))
    assert files
    for number, path in enumerate(files):
        data = path.read_bytes()
        middle = len(data) // 2
        path.write_bytes([data[:middle] + bytes(64) + data[middle + 64 :], data, data[:middle]][number % 3])
    assert as_json(*QUICK, "-o", tmp_path / "m", env=cache)["value"] == WELFARE


def test_read_only_arrays():
    problem = rebuilt(case("makespan-2x3"), lambda table: np.broadcast_to(table, table.shape))
    problem.sizes.flags.writeable = False
    assert distmech.solve(problem, workers=0).summary.value == pytest.approx(11)


def test_highs_has_been_used_with_other_threads():
    highspy.Highs.resetGlobalScheduler(True)
    theirs = highspy.Highs()
    theirs.setOptionValue("threads", 3)
    theirs.addVar(0, 1)
    assert theirs.run() == highspy.HighsStatus.kOk
    assert distmech.solve(case("makespan-2x3"), workers=0).summary.value == pytest.approx(11)
    assert theirs.run() == highspy.HighsStatus.kOk


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the kernels' names are those of x86")
def test_another_processors_blas_gives_the_same_queries(tmp_path):
    for kernel in ("Prescott", "Nehalem", "Haswell"):
        words = ["solve", CASES / "fairness-3x5.json", "-o", tmp_path / kernel, "--workers", 0]
        assert as_json(*words, env={"OPENBLAS_CORETYPE": kernel})["method"] == "ellipsoid"
        assert data_in(tmp_path / kernel) == data_in(tmp_path / "Prescott")
