"""Saving to a store that commits abandoned uploads, empties what it opens, or does not answer."""

import contextlib
import itertools
import signal
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from pyarrow import fs

import distmech
from distmech.mechanism.mechanism import runner_of
from distmech.mechanism.storage import store
from distmech.mechanism.storage.folder import Folder
from tests.support.problems import CASES, solved
from tests.support.processes import COMMAND, Running


class Harsh:
    """A local folder that behaves as the worst store does. At some step the process is interrupted or killed."""

    type_name = "harsh"

    def __init__(self, last_step, is_killed):
        self._local, self._steps, self._last, self._is_killed = (
            fs.LocalFileSystem(),
            itertools.count(),
            last_step,
            is_killed,
        )

    def __getattr__(self, name):
        self._step()
        return getattr(self._local, name)

    def _step(self):
        step = next(self._steps)
        if step == self._last or (step > self._last and self._is_killed):
            raise KeyboardInterrupt

    @contextlib.contextmanager
    def open_output_stream(self, path, compression=None):
        self._step()
        with open(path, "wb") as file:
            self._step()
            yield file

    def copy_file(self, source, target):
        with self.open_output_stream(target) as file, open(source, "rb") as data:
            file.write(data.read())


@pytest.mark.parametrize("is_killed", [False, True])
@pytest.mark.slow
def test_a_save_that_is_stopped_at_any_step_leaves_the_old_mechanism_or_the_new(tmp_path, is_killed):
    # They share the problem's file, which so must not be opened again.
    old, new, found = solved("fairness-2x4"), solved("fairness-2x4", tolerance=0.1), []
    for step in itertools.count():
        old.save(tmp_path, force=True)
        folder = Folder(tmp_path)
        folder._files, folder.is_local = Harsh(step, is_killed), False
        try:
            store.save(runner_of(new).contents, folder)
            break
        except KeyboardInterrupt:
            found.append(runner_of(old).contents.summary == store.read(Folder(tmp_path)).summary)
            assert found[-1] or store.read(Folder(tmp_path)).summary == new.summary
    assert len(found) > 40
    assert found == sorted(found, reverse=True)
    assert set(found) == {True, False}


@pytest.fixture
def unavailable():
    """A server on loopback that answers every request with 503, and counts them."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked += 1
            self.send_error(503)

        do_HEAD = do_POST = do_PUT = do_GET  # noqa: N815

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.query = 0, f"endpoint_override=127.0.0.1:{server.server_port}&scheme=http"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.slow
@pytest.mark.parametrize("start", ["gs://anonymous@bucket/pool?", "s3://key:hush@bucket/pool?region=us-east-1&"])
def test_a_store_that_answers_503_gives_an_error(unavailable, monkeypatch, start):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setattr("distmech.mechanism.storage.folder._SECONDS_OF_RETRIES", 1)
    with pytest.raises(distmech.DistmechError, match=r"bucket/pool.* cannot be reached") as error:
        distmech.load(start + unavailable.query)
    assert "hush" not in str(error.value)


@pytest.mark.slow
def test_ctrl_c_is_heard_while_a_store_is_retried(unavailable, tmp_path):
    uri = f"gs://anonymous@bucket/pool?{unavailable.query}&retry_limit_seconds=900"
    with Running(tmp_path, [*COMMAND, "solve", CASES / "makespan-2x3.json", "-o", uri]) as solve:
        solve.until(lambda: unavailable.asked)
        solve.process.send_signal(signal.SIGINT)
        assert (solve.status(), solve.err.strip()) == (1, "interrupted")


def test_a_hint_keeps_the_endpoint_and_drops_the_keys(monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    query = "endpoint_override=127.0.0.1:9&scheme=http&region=us-east-1"
    folder = Folder(f"s3://key:hush@bucket/pool?{query}")
    assert (str(folder), folder.for_commands) == ("s3://bucket/pool", f"s3://bucket/pool?{query}")
