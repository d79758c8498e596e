import os
from dataclasses import dataclass

import hypothesis
import pytest

from distmech import deadline
from distmech.cli import main
from distmech.runtime import isolation
from tests.support.problems import SLOW
from tests.support.processes import as_json

os.environ.update(isolation.LOOPBACK)
for variable in ("RAY_ADDRESS", "RAY_API_SERVER_ADDRESS", "DISTMECH_TOKEN", "DISTMECH_SECRET"):
    os.environ.pop(variable, None)

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@dataclass
class Ended:
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def _a_busy_machine_changes_no_late_solve(monkeypatch):
    monkeypatch.setattr(deadline, "TIMING", deadline.Timing(grace_seconds=10, last_seconds=30, hurried_seconds=5))


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        capfd.readouterr()
        with pytest.raises(SystemExit) as ending:
            main([str(word) for word in words])
        return Ended(ending.value.code, *capfd.readouterr())

    return run


@pytest.fixture(scope="session")
def slow_solve(tmp_path_factory):
    """The folder that an undisturbed solve without Ray leaves."""
    folder = tmp_path_factory.mktemp("undisturbed")
    as_json("solve", *SLOW, "-o", folder, "--workers", 0)
    return folder


@pytest.fixture(scope="module", params=["short", "long"])
def either_reader(request):
    """Arrow reads long tables and Python short ones. This has Arrow read them all, in turn."""
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "long":
            patch.setattr("distmech.tables.sheet.LONG", 1)
        yield
