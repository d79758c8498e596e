"""A real PostgreSQL server on loopback, and SQL as someone with access to the books would run it."""

import itertools
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg
import pytest

from distmech.ledger.database import Database
from tests.support.processes import free_port, wait_for

PASSWORD = "a-password-0123"


class Postgres:
    def __init__(self, inside=None):
        found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
        if not found and not os.environ.get("CI"):
            pytest.skip("PostgreSQL is not installed, or its initdb is not on the PATH")
        self._programs, self.port, self._numbers = Path(found).resolve().parent, free_port(), itertools.count()
        self._folder = Path(tempfile.mkdtemp(dir=inside))
        self._user = "nobody" if os.geteuid() == 0 else None  # It refuses to run as root.

    def __enter__(self):
        (self._folder / "password").write_text(PASSWORD)
        if self._user:
            shutil.chown(self._folder, self._user)
        options = ["--username=buyer", "--pwfile=password", "--auth=password", "--no-sync", "--wal-segsize=1"]
        initdb = self._run("initdb", "--pgdata=data", "--encoding=UTF8", "--locale=C", *options)
        assert initdb.wait() == 0
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self._folder)

    def start(self):
        # A zone other than UTC shows any time that is misread. No test cuts the power, so none needs fsync.
        settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", "timezone=Asia/Kolkata", "fsync=off"]
        self.process = self._run("postgres", "-D", "data", f"--port={self.port}", *(f"--{each}" for each in settings))
        wait_for(self._answers)

    def crash(self):
        """Stop it at once, so that it has to recover from its log."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def new_database(self):
        name = f"books{next(self._numbers)}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self._url(name)

    def _url(self, name):
        return f"postgresql://buyer:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def _answers(self):
        assert self.process.poll() is None
        try:
            psycopg.connect(self._url("postgres")).close()
        except psycopg.OperationalError:
            return False
        return True

    def _run(self, program, *words):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return subprocess.Popen([self._programs / program, *words], cwd=self._folder, user=self._user, **quiet)


def sql(url, statement):
    """The rows that a statement gives, if it gives any."""
    database = Database(url)
    with database.writing() as connection:
        result = connection.exec_driver_sql(statement)
        rows = [tuple(row) for row in result] if result.returns_rows else None
    database.close()
    return rows
