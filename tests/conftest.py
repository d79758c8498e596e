import os
import shutil
from dataclasses import dataclass

import hypothesis
import pytest

from distmech import deadline
from distmech.cli import main
from distmech.runtime import isolation
from tests.support.databases import Postgres
from tests.support.markets import AGENTS, SECRET, TOKEN, Callers, pool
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


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    names = ["chromium", "chromium-browser", "google-chrome"]
    found = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    if not found and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed; CHROMIUM names it if it is elsewhere")
    offline = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    no_lookups = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=found, args=[*offline, no_lookups])
        yield browser
        browser.close()


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def books(request, tmp_path):
    """The URL of an empty database."""
    is_file = request.param == "sqlite"
    return f"sqlite:///{tmp_path}/books.db" if is_file else request.getfixturevalue("postgres").new_database()


@pytest.fixture
def serve(books, tmp_path, monkeypatch):
    """Serves a mechanism as "pool" with these books, in place of any earlier one. It returns the market's callers."""
    from tests.support.endpoints import Listening

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DISTMECH_TOKEN", TOKEN)
    monkeypatch.setenv("DISTMECH_SECRET", SECRET)
    callers = None

    def start(mechanism=None, agents=AGENTS, **options):
        nonlocal callers
        if callers:
            callers.server.stop()
        callers = callers or Callers(books, agents)
        (mechanism or pool()).save("pool", force=True)
        callers.server = Listening(["pool"], ledger=books, **options)
        callers.url = callers.server.url
        return callers

    yield start
    if callers:
        callers.server.stop()


@pytest.fixture(scope="module", params=["short", "long"])
def either_reader(request):
    """Arrow reads long tables and Python short ones. This has Arrow read them all, in turn."""
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "long":
            patch.setattr("distmech.tables.sheet.LONG", 1)
        yield


@pytest.fixture
def written(tmp_path):
    """Writes text or bytes to a file in an empty folder, and gives its path."""

    def write(content, name="log"):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
