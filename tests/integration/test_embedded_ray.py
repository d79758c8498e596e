"""The Ray that distmech starts by itself."""

import ipaddress
import os
import re
import shutil
import signal
import subprocess
import sys

import pytest

import distmech
from distmech.runtime import isolation
from tests.support import processes
from tests.support.folders import data_in
from tests.support.problems import CASES, EXAMPLES, EXPECTED, SLOW
from tests.support.processes import COMMAND, Running, alive, as_json, wait_for

pytestmark = pytest.mark.ray
ADDRESS = re.compile(r'inet_addr\("([^"]+)"\)|inet_pton\(AF_INET6, "([^"]+)"')


def test_a_solve_that_lasts_moves_to_actors_and_stays_on_loopback(tmp_path):
    if not shutil.which("strace") and not os.environ.get("CI"):
        pytest.skip("strace is not installed")
    trace = ["strace", "-f", "--seccomp-bpf", "-e", "trace=connect,bind,sendto", "-o", str(tmp_path / "trace")]
    # The product must apply the settings itself, so the test's own are taken away, and Ray is imported first.
    script = (
        f"import os, sys; [os.environ.pop(name) for name in {list(isolation.LOOPBACK)}]; import ray, distmech\n"
        "assert distmech.solve(distmech.read_problem(sys.argv[1])).summary.workers == 0\n"
        "distmech.runtime.deferred._SECONDS_ALONE = 0\n"
        "before = dict(os.environ)\n"
        "mechanism = distmech.solve(distmech.read_problem(sys.argv[1]))\n"
        "assert not ray.is_initialized()\n"
        "assert not {'HOME', 'RAY_AUTH_TOKEN'} & {name for name, _ in os.environ.items() ^ before.items()}\n"
        "print(mechanism.summary.workers, mechanism.summary.value)"
    )
    ended = subprocess.run(
        [*trace, sys.executable, "-c", script, CASES / "makespan-2x3.json"], capture_output=True, text=True
    )
    assert ended.returncode == 0, ended.stderr
    workers, value = map(float, ended.stdout.split())
    assert workers >= 1
    assert value == pytest.approx(EXPECTED["makespan-2x3"]["optimum"])
    addresses = {"".join(match).removeprefix("::ffff:") for match in ADDRESS.findall((tmp_path / "trace").read_text())}
    assert addresses
    assert all(ipaddress.ip_address(address).is_loopback for address in addresses)


def test_ctrl_c_leaves_a_mechanism_and_no_process(tmp_path):
    words = ["solve", EXAMPLES / "sampled-fairness-5x6.json", "-o", tmp_path / "m", "--workers", 2]
    with Running(tmp_path, [*COMMAND, *words]) as solve:
        solve.until(lambda: len(list((tmp_path / "m").glob("implicit_forms/*.parquet"))) > 1)
        family = solve.family()
        os.killpg(solve.process.pid, signal.SIGINT)  # As a terminal does it: to the whole group.
        assert solve.status() == 1
    assert len(family) > 3
    wait_for(lambda: not alive(family))
    assert "Traceback" not in solve.err
    summary = distmech.audit(distmech.load(tmp_path / "m"), workers=0)
    assert (summary.status, summary.regret) == ("time_limit", 0)


def test_ctrl_c_while_ray_starts_leaves_nothing(tmp_path):
    with Running(
        tmp_path, [*COMMAND, "solve", CASES / "makespan-2x3.json", "-o", tmp_path / "m", "--workers", 2]
    ) as solve:
        family = solve.until(solve.family)
        os.killpg(solve.process.pid, signal.SIGINT)
        assert solve.status() == 1
    wait_for(lambda: not alive(family))
    assert solve.err.endswith("interrupted\n")
    assert not (tmp_path / "m").exists()


def test_a_killed_driver_takes_ray_with_it_and_is_resumed(tmp_path, slow_solve):
    words = ["solve", *SLOW, "-o", tmp_path / "m"]
    with Running(tmp_path, [*COMMAND, *words, "--workers", 1], {"TMPDIR": "/tmp"}) as solve:
        solve.until(lambda: any((tmp_path / "m").glob("implicit_forms/*.parquet")))
        family = solve.family()
        scratch = os.path.dirname(family[0].environ()["HOME"])
        solve.process.kill()
    wait_for(lambda: not alive(family))
    assert os.path.basename(scratch).startswith("dm-")
    shutil.rmtree(scratch)
    assert processes.distmech("run", tmp_path / "m").returncode == 2
    as_json(*words, "--workers", 0, "--resume")
    assert data_in(tmp_path / "m") == data_in(slow_solve)


def test_the_demo_runs_the_ellipsoid_on_actors(tmp_path):
    ended = subprocess.run([sys.executable, EXAMPLES.parent / "demo.py"], cwd=tmp_path, capture_output=True, text=True)
    summary = distmech.load(tmp_path / "build" / "studio").summary
    assert (ended.returncode, summary.workers, summary.method) == (0, 2, "ellipsoid")
    assert summary.directions > 20
    assert summary.if_nobody_lied.value * 1.01 < summary.value < summary.vcg.value / 1.5
