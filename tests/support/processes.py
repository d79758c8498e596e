"""Runs distmech as a user does, and ends only the processes that it started."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time

import psutil

from tests.support.problems import ROOT

COMMAND = [sys.executable, "-m", "distmech"]
PATIENCE = 120


def distmech(*words, env=None, cwd=None, prefix=()):
    command = [*prefix, *COMMAND, *map(str, words)]
    return subprocess.run(
        command, env=os.environ | (env or {}), cwd=cwd, capture_output=True, text=True, timeout=PATIENCE
    )


def as_json(*words, **options):
    ended = distmech(*words, "--json", **options)
    assert ended.returncode == 0, ended.stderr
    return json.loads(ended.stdout)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as trial:
        return trial.getsockname()[1]


def alive(processes):
    found = []
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            found += [process] if process.status() != psutil.STATUS_ZOMBIE else []
    return found


class Running:
    """A command in a process group of its own, with its output in files."""

    def __init__(self, folder, command, env=None):
        folder.mkdir(parents=True, exist_ok=True)
        self._out, self._err = folder / "out", folder / "err"
        with self._out.open("w") as out, self._err.open("w") as err:
            options = {"env": os.environ | (env or {}), "stdout": out, "stderr": err, "start_new_session": True}
            self.process = psutil.Popen(list(map(str, command)), **options)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process.poll() is None:
            family = self.family()
            self.process.terminate()
            psutil.wait_procs([self.process], timeout=30)
            for process in alive([self.process, *family]):
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    def family(self, title=""):
        found = []
        for process in self.process.children(recursive=True):
            with contextlib.suppress(psutil.Error):
                found += [process] if " ".join(process.cmdline()).startswith(title) and alive([process]) else []
        return found

    def until(self, condition):
        def holds():
            ended, found = self.process.poll() is not None, condition()
            assert found or not ended, self.err
            return found

        return wait_for(holds)

    def first_json(self):
        self.until(lambda: self.out.endswith("}\n"))
        return json.loads(self.out)

    def status(self):
        return self.process.wait(PATIENCE)


@contextlib.contextmanager
def local_cluster(folder):
    """Two nodes with one CPU each."""
    command = [sys.executable, ROOT / "cluster" / "local.py", "--dashboard-port", 0, "--json"]
    # Without the environment's bin, as on a cluster whose Python is not on its PATH.
    with Running(folder, command, {"PATH": os.defpath}) as cluster:
        vars(cluster).update(cluster.first_json())
        cluster.env = {"RAY_AUTH_TOKEN_PATH": cluster.token_file}
        yield cluster
