"""No quote or round that was acknowledged is lost, and none is paid twice, whatever fails."""

import contextlib
import itertools
import signal
import subprocess
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import psutil
import pytest

import distmech
from distmech.ledger import database
from distmech.ledger.database import Database, DatabaseError
from tests.support.databases import PASSWORD, Postgres, sql
from tests.support.markets import JOBS, QUOTES, SECRET, TOKEN, Callers, path, pool
from tests.support.processes import COMMAND, Running, alive, free_port, wait_for


class Trader:
    """Takes rounds through every step, and sends a request again until it is acknowledged."""

    def __init__(self, market, may_be_down=False):
        self.market, self.answers, self.refusals, self._may_be_down = market, {}, 0, may_be_down

    def play(self, id_):
        self._until_taken(lambda: self.market.open(id_, jobs=JOBS))
        for agent, quote in QUOTES.items():
            self._until_taken(lambda agent=agent, quote=quote: self.market.quote(agent, id_, quote))
        self.answers[id_] = self._until_taken(lambda: self.market.close(id_))
        self.answers[f"{id_} at once"] = self._until_taken(lambda: self.market.run(f"{id_} at once"))

    def _until_taken(self, send):
        def taken():
            with contextlib.suppress(*[httpx.TransportError] * self._may_be_down):
                answer = send()
                # Serve's proxy answers 404 while the server is starting.
                assert answer.status_code in (200, 503) or "Ping http" in answer.text, answer.text
                if answer.status_code == 200:
                    return answer.json()
            self.refusals += 1
            return None

        return wait_for(taken)

    @contextlib.contextmanager
    def trading(self):
        """Plays round after round in the background, and gives a function that waits for two more."""
        stop = threading.Event()

        def keep_playing(name):
            for number in itertools.takewhile(lambda _: not stop.is_set(), itertools.count()):
                self.play(f"{name}-{number}")

        def until(condition):
            wait_for(lambda: [each.result() for each in running if each.done()] or condition())

        def goes_on():
            before = len(self.answers)
            until(lambda: len(self.answers) >= before + 8)

        with ThreadPoolExecutor(3) as threads:
            running = [threads.submit(keep_playing, name) for name in "abc"]
            try:
                yield goes_on
            finally:
                stop.set()
        for each in running:
            each.result()

    def check(self, books):
        found = distmech.verify(books, secret=SECRET)
        assert (found.faults, found.rounds) == ([], len(self.answers))
        assert [each["sat_out"] for each in self.answers.values()] == [[]] * found.rounds
        paid = {agent: sum(each["payments"][agent] for each in self.answers.values()) for agent in QUOTES}
        assert found.payments == pytest.approx(paid, rel=1e-12)


@pytest.mark.parametrize("committed", [False, True], ids=["before its commit", "after its commit"])
def test_a_failure_at_each_step(serve, books, monkeypatch, committed):
    """A server keeps nothing of a round between two transactions, so the books see this as they would see its death."""
    trader, writing, writes = Trader(serve()), Database.writing, itertools.count(1)

    @contextlib.contextmanager
    def failing_at_the_step(self):
        fails = next(writes) == step
        with writing(self) as connection:
            yield connection
            if fails and not committed:
                raise DatabaseError("cut off")
        if fails:
            raise DatabaseError("cut off")

    with monkeypatch.context() as patch:
        patch.setattr(Database, "writing", failing_at_the_step)
        for step in range(1, 8):  # open, three quotes, the two halves of the close, and /run
            writes = itertools.count(1)
            trader.play(str(step))
            assert trader.refusals == step
    trader.check(books)


def test_books_that_are_locked_give_503_and_a_late_quote_replaces_no_newer_one(serve, books, monkeypatch):
    market = serve()
    market.open_with_quotes("1")
    monkeypatch.setattr(market.server.state.clerk, "_patience", 0.5)
    monkeypatch.setattr("distmech.ledger.open_rounds.PATIENCE", 0.4)
    with contextlib.closing(Database(books)) as holder, holder.writing():
        refusal = market.quote("east", "1", None)
        assert (refusal.status_code, refusal.headers["Retry-After"]) == (503, "1")
        monkeypatch.setattr(market.server.state.clerk, "_patience", database.PATIENCE)
        assert market.get("east", path("1"))["status"] == "open"
    assert market.close("1").json()["sat_out"] == []


@pytest.fixture
def small_disk():
    with tempfile.TemporaryDirectory() as folder:
        mounting = subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", folder], capture_output=True)
        if mounting.returncode:
            pytest.skip("a small disk cannot be mounted here")
        yield Path(folder)
        subprocess.run(["umount", "--lazy", folder], check=True)


class TestOnADiskOfItsOwn:
    @pytest.fixture(params=["sqlite", "postgresql"])
    def books(self, request, small_disk):
        with Postgres(small_disk) if request.param == "postgresql" else contextlib.nullcontext() as self.postgres:
            yield self.postgres.new_database() if self.postgres else f"sqlite:///{small_disk}/books.db"

    def test_a_full_disk_gives_503_until_there_is_room(self, small_disk, books, serve, caplog):
        caplog.set_level("INFO", "distmech")
        trader = Trader(serve())
        with trader.trading() as goes_on:
            goes_on()
            with contextlib.suppress(OSError), (small_disk / "filler").open("wb", buffering=0) as filler:
                while True:
                    filler.write(bytes(2**16))
            wait_for(lambda: trader.refusals > 10)
            assert trader.market.ask(None, "GET", "/healthz").status_code == 200
            (small_disk / "filler").unlink()
            if self.postgres:  # It may have shut itself down.
                self.postgres.crash()
                self.postgres.start()
            goes_on()
        trader.check(books)
        assert ("disk is full" in caplog.text or "No space left" in caplog.text, "3.10171" in caplog.text) == (
            True,
            False,
        )


@pytest.mark.parametrize("books", ["postgresql"], indirect=True)
def test_a_database_that_crashes_or_freezes_gives_503_until_it_is_back(serve, books, postgres, caplog, monkeypatch):
    caplog.set_level("INFO", "distmech")
    trader = Trader(serve())
    with trader.trading() as goes_on:
        goes_on()
        postgres.crash()
        try:
            assert [trader.market.ask(who, "GET", "/rounds").status_code for who in ("buyer", "east")] == [503, 503]
        finally:
            postgres.start()
        goes_on()
        frozen = [main := psutil.Process(postgres.process.pid), *main.children()]
        with monkeypatch.context() as patch:
            patch.setattr(trader.market.server.state.clerk, "_patience", 0.5)
            try:
                send_all(frozen, signal.SIGSTOP)
                assert trader.market.ask("east", "GET", "/rounds").status_code == 503
            finally:
                send_all(frozen, signal.SIGCONT)
        goes_on()
    trader.check(books)
    assert ("did not answer in time" in caplog.text, PASSWORD in caplog.text) == (True, False)


def send_all(processes, number):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.send_signal(number)


@pytest.mark.ray
def test_two_real_replicas_race_and_are_killed(books, tmp_path):
    pool().save(tmp_path / "pool")
    market, port, metrics_port = Callers(books), free_port(), free_port()
    market.url = f"http://127.0.0.1:{port}"
    command = [*COMMAND, "serve", tmp_path / "pool", "--port", port, "--ledger", books, "--json"]
    secrets = {"DISTMECH_TOKEN": TOKEN, "DISTMECH_SECRET": SECRET, "RAY_AUTH_TOKEN": "scraper-89ab"}
    trader = Trader(market, may_be_down=True)
    with contextlib.ExitStack() as stack:
        first = stack.enter_context(
            Running(tmp_path / "1", [*command, "--replicas", 2, "--metrics-port", metrics_port], secrets)
        )
        first.first_json()
        trader.answers |= {id_: race_a_close(market, id_) for id_ in ("first", "second")}
        assert sql(books, "SELECT round FROM rounds ORDER BY number") == [("first",), ("second",)]
        market.open_with_quotes("timed", closes_at=(datetime.now(UTC) + timedelta(seconds=4)).isoformat())
        with trader.trading() as goes_on:
            goes_on()
            wait_for(lambda: market.get("east", path("timed"))["status"] == "closed")
            trader.answers["timed"] = market.close("timed").json()
            scraper = {"headers": {"Authorization": "Bearer scraper-89ab"}, "trust_env": False, "timeout": 60}
            metrics = httpx.get(f"http://127.0.0.1:{metrics_port}", **scraper).text
            first.family("ray::ServeReplica")[0].kill()
            goes_on()
            send_all(family := [first.process, *first.family()], signal.SIGKILL)
            wait_for(lambda: not alive(family))
            second = stack.enter_context(Running(tmp_path / "2", command, secrets))
            second.first_json()
            goes_on()
        send_all([second.process, *second.family()], signal.SIGKILL)
    trader.check(books)
    assert "ray_" in metrics
    assert not any(private in first.err + second.err + metrics for private in ("3.10171", "north", PASSWORD, TOKEN))


def race_a_close(market, id_):
    """50 closes at once, while each owner keeps raising its quote. The last that was acknowledged must be played."""

    def keep_quoting(agent):
        last = QUOTES[agent]
        while (answer := market.quote(agent, id_, quote := last | {"encode": last["encode"] + 0.001})).is_success:
            last = quote
            has_quoted.set()
        assert answer.status_code == 409
        return last

    market.open_with_quotes(id_)
    has_quoted = threading.Event()
    with ThreadPoolExecutor(53) as threads:
        quoting = {agent: threads.submit(keep_quoting, agent) for agent in QUOTES}
        assert has_quoted.wait(60)
        closes = list(threads.map(lambda _: market.close(id_), range(50)))
    assert {(each.status_code, each.text) for each in closes} == {(200, closes[0].text)}
    assert market.get("buyer", path(id_))["reports"] == {agent: each.result() for agent, each in quoting.items()}
    return closes[0].json()
