"""A real two-node cluster on loopback. The last test takes a node away."""

import contextlib
import json
import sys

import httpx
import psutil
import pytest
import ray

import distmech
from distmech.runtime import dashboard, isolation
from tests.support import processes
from tests.support.endpoints import outcome_in
from tests.support.folders import data_in
from tests.support.problems import CASES, EXAMPLES, SLOW, case, first_reports, solved
from tests.support.processes import COMMAND, Running, free_port, local_cluster, wait_for

pytestmark = pytest.mark.ray


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    # Ray gives a node up after five failed checks, by default 3 s apart. A busy node still has 10 s to answer each.
    with contextlib.ExitStack() as stack:
        with isolation.environment({"RAY_health_check_period_ms": "500"}):
            cluster = stack.enter_context(local_cluster(tmp_path_factory.mktemp("cluster")))
        yield cluster


@pytest.fixture
def jobs(cluster, tmp_path):
    def run(*words, env=None):
        return processes.distmech(*words, "--address", cluster.dashboard, env=env or cluster.env, cwd=tmp_path)

    return run


def test_submit_follows_a_job_on_both_nodes_and_brings_it_back(jobs, tmp_path, slow_solve):
    ended = jobs("submit", *SLOW, "-o", "back", "--json")
    assert ended.returncode == 0, ended.stderr
    assert "2 workers on 2 nodes" in ended.stderr
    assert data_in(tmp_path / "back") == data_in(slow_solve)
    job = json.loads(ended.stdout)["job_id"]
    assert {"job_id": job, "status": "succeeded"}.items() <= json.loads(jobs("jobs", "list", "--json").stdout)["jobs"][
        -1
    ].items()
    log = jobs("jobs", "logs", job).stdout
    assert "certifying" in log
    assert "compiling" not in log  # The copy that was shipped finds the kernels that `slow_solve` compiled.
    assert len(log) < 10_000
    assert jobs("jobs", "fetch", job, "-o", "again").returncode == 0
    assert data_in(tmp_path / "again") == data_in(slow_solve)


@pytest.mark.parametrize(
    ("flags", "options"),
    [(["--quotes", "--menu", 3], {"quotes": True, "menu": 3}), (["--dominant"], {"dominant": True})],
)
def test_a_job_takes_its_work_table_and_its_quotes_along(jobs, tmp_path, flags, options):
    (tmp_path / "work.csv").write_text("round,kind,size\n1,job-1,2\n1,job-2,1\n2,job-3,4\n")
    ended = jobs("submit", CASES / "quotes-3x4.json", "--work", "work.csv", *flags, "-o", "back")
    assert ended.returncode == 0, ended.stderr
    distmech.solve(case("quotes-3x4"), work=tmp_path / "work.csv", workers=0, output=tmp_path / "here", **options)
    assert data_in(tmp_path / "back") == data_in(tmp_path / "here")


def test_a_failed_job_shows_its_cause_which_is_in_shipped_code(jobs, tmp_path):
    (tmp_path / "helper.py").write_text(
        "import ray\ndef check():\n    assert not ray.is_initialized(), 'only on the cluster'\n"
    )
    (tmp_path / "mine.py").write_text(
        "import distmech, helper\n"
        "oracle = distmech.Algorithm(lambda _: helper.check() or [0, 0, 0], beta=0.01, name='mine')"
    )
    ended = jobs("submit", CASES / "makespan-2x3.json", "--oracle", "mine:oracle", "-o", "never")
    assert ended.returncode == 2
    assert not (tmp_path / "never").exists()
    status = jobs("jobs", "status", ended.stderr.split()[1]).stdout
    assert "oracle 'mine' failed on the profile" in status
    assert "only on the cluster" in status


def test_a_job_is_left_and_stopped(jobs):
    job = json.loads(jobs("submit", EXAMPLES / "large-fairness-8x32.json", "--no-wait", "--json").stdout)["job_id"]
    assert "is still" in jobs("jobs", "fetch", job, "-o", "early").stderr
    assert json.loads(jobs("jobs", "stop", job, "--json").stdout)["status"] == "stopped"


def test_a_wrong_token_or_job_is_named(jobs):
    assert "the token is missing or wrong" in jobs("jobs", "list", env={"RAY_AUTH_TOKEN": "wrong"}).stderr
    assert jobs("jobs", "status", "distmech-none").returncode == 2


@pytest.fixture
def s3(tmp_path, monkeypatch):
    """The query of a URI on a local S3 server. The keys and the region are given, so no other host is asked."""
    port = free_port()
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    with Running(tmp_path / "s3", [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]) as server:
        server.until(lambda: "Running on" in server.err)
        httpx.put(f"http://127.0.0.1:{port}/bucket", trust_env=False).raise_for_status()
        yield f"s3://key:hush@bucket/{{}}?endpoint_override=127.0.0.1:{port}&scheme=http&region=us-east-1"


def test_an_object_store_is_written_resumed_and_served(cli, cluster, jobs, s3, tmp_path):
    problem, reports = case("fairness-2x4"), first_reports(case("fairness-2x4"))
    distmech.solve(problem, workers=0, output=s3.format("pool"), time_limit=0)
    refused = cli("solve", CASES / "fairness-2x4.json", "-o", s3.format("pool"), "--workers", 0)
    assert "s3://bucket/pool already holds a mechanism" in refused.err
    ended = jobs("submit", CASES / "fairness-2x4.json", "-o", s3.format("pool"), "--resume")
    assert ended.returncode == 0, ended.stderr
    assert "hush" not in ended.stdout + ended.stderr
    assert "distmech serve 's3://bucket/pool?endpoint_override=" in ended.stdout
    assert distmech.load(s3.format("pool")).lottery(reports) == solved("fairness-2x4").lottery(reports)

    words = ["serve", s3.format("pool"), "--address", cluster.address, "--port", 0, "--json"]
    words, secret = [*words, "--ledger", s3.format("ledger")], {"DISTMECH_SECRET": "pepper"}
    with Running(tmp_path / "serve", [*COMMAND, *words], cluster.env | secret) as server:
        answer = httpx.post(
            f"{server.first_json()['url']}/mechanisms/pool/run", json={"reports": reports}, trust_env=False
        )
    assert outcome_in(answer.json()) in [vars(outcome) for _, outcome in solved("fairness-2x4").lottery(reports)]
    assert distmech.verify(s3.format("ledger"), secret="pepper").payments == answer.json()["payments"]


def test_two_servers_keep_their_own_logs_and_one_that_is_killed_can_be_replaced_or_removed(cluster, tmp_path):
    solved("makespan-2x3").save(tmp_path / "pool")
    words, asked = ["serve", "--address", cluster.address, "--json"], {"reports": first_reports(case("makespan-2x3"))}

    def serve(name, route):
        return Running(
            tmp_path / name, [*COMMAND, *words, tmp_path / "pool", "--port", 0, "--route-prefix", route], cluster.env
        )

    def play(server, name):
        url = f"{server.first_json()['url']}/mechanisms/pool/run"
        httpx.post(url, json=asked | {"round": name}, trust_env=False).raise_for_status()
        server.until(lambda: name in server.err)

    with serve("one", "/one") as one:
        play(one, "round-a")
        with serve("two", "/two") as two:
            play(two, "round-b")
            assert ("round-b" in one.err, "round-a" in two.err) == (False, False)
            assert (
                "stop its `distmech serve`"
                in processes.distmech(*words, "--remove", "--route-prefix", "/two", env=cluster.env).stderr
            )
            two.process.kill()
        with serve("three", "/two") as three:
            play(three, "round-c")
            assert "was left behind" in three.err
            three.process.kill()
        assert processes.as_json(*words[:-1], "--remove", "--route-prefix", "/two", env=cluster.env)["removed"]
        routes = one.first_json()["url"].replace("/one", "/-/routes")
        wait_for(lambda: list(httpx.get(routes, trust_env=False).json()) == ["/one"])


TENANT = """
import sys, time, ray, distmech
from ray import serve
ray.init(address=sys.argv[1], log_to_driver=False)
summary = distmech.solve(distmech.read_problem(sys.argv[3])).summary
assert ray.is_initialized() and summary.workers == 2

@serve.deployment(ray_actor_options={"num_cpus": 0})
class Theirs:
    def __init__(self):
        from distmech.serving.deployment import keep_grpc_on_the_nodes_address
        keep_grpc_on_the_nodes_address()
    def __call__(self):
        return "theirs"

@ray.remote(num_cpus=1)
class Hog:
    pass

serve.start(proxy_location="HeadOnly", http_options={"host": "127.0.0.1", "port": int(sys.argv[2])})
serve.run(Theirs.bind(), name="theirs")
hogs = [Hog.remote() for _ in range(2)]
ray.get([hog.__ray_ready__.remote() for hog in hogs])
print("{}", flush=True)
time.sleep(600)
"""


def test_a_cluster_that_others_use_is_left_as_it_is(cluster, jobs, tmp_path):
    """The tenant solves on its own connection, deploys an application, and takes every CPU."""
    port, problem = free_port(), CASES / "makespan-2x3.json"
    solved("makespan-2x3").save(tmp_path / "pool")
    with Running(
        tmp_path / "tenant", [sys.executable, "-c", TENANT, cluster.address, port, problem], cluster.env
    ) as tenant:
        tenant.first_json()
        impatient = cluster.env | {"DISTMECH_WAIT_SECONDS": "2"}
        queued = json.loads(jobs("submit", problem, "--no-wait", "--json").stdout)["job_id"]
        full = jobs("submit", problem, env=impatient)
        assert (full.returncode, "the cluster has no room" in full.stderr) == (1, True)

        words = ["serve", tmp_path / "pool", "--address", cluster.address, "--json"]
        assert "application 'theirs' already has the route" in processes.distmech(*words, env=cluster.env).stderr
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as client:
            with Running(tmp_path / "serve", [*COMMAND, *words, "--route-prefix", "/ours"], cluster.env) as server:
                assert server.first_json()["url"] == f"http://127.0.0.1:{port}/ours"
                assert client.get("/ours/mechanisms").json() == {"mechanisms": ["pool"]}
                assert client.get("/ours/healthz").status_code == 200
            assert client.get("/").text == "theirs"
            wait_for(lambda: client.get("/-/routes").json() == {"/": "theirs"})
        wait_for(lambda: "waiting for room" in jobs("jobs", "logs", queued).stdout)
    jobs("jobs", "logs", queued, "--follow")
    assert "succeeded" in jobs("jobs", "status", queued).stdout


def test_a_cluster_with_another_ray_is_named_before_anything_is_shipped(cluster, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN_PATH", cluster.token_file)
    monkeypatch.setattr("distmech.runtime.dashboard.NEWEST_RAY", (2, 0))
    with pytest.raises(distmech.DistmechError, match=f"runs Ray {ray.__version__}, and distmech needs"):
        dashboard.check_version(cluster.dashboard)


GROWING = """
import sys, time, ray, numpy as np, distmech
from ray.cluster_utils import Cluster
from distmech.mechanism.binding import rule_for
from distmech.runtime import isolation, work_queue

class Sleeping:
    chunks = 16
    def run(self, workspace, chunks):
        for _ in chunks:
            yield np.ones(1) + (time.sleep(0.05) or 0)

work_queue._SECONDS_BEFORE_ASKING = 0
with isolation.private_folder() as folder, isolation.ray_settings(isolation.cluster_settings()):
    cluster, shape = Cluster(), {"object_store_memory": 2**27, "dashboard_agent_listen_port": 0}
    with isolation.environment({**isolation.process_settings(folder), "RAY_TMPDIR": str(folder)}):
        cluster.add_node(num_cpus=1, include_dashboard=False, **shape)
        ray.init(cluster.address, log_to_driver=False)
        from distmech.runtime.pool import Pool
        pool = Pool(rule_for(distmech.Problem(costs=[[1]]), "auto"), None, may_grow=True)
        pool.start()
        while not pool._starting:
            assert pool.total(Sleeping())[0] == 16 and pool.workers == 1
        cluster.add_node(num_cpus=2, **shape)
        while pool.workers < 3:
            assert pool.total(Sleeping())[0] == 16

        # What the memory monitor's kill looks like from here.
        get, errors = ray.get, [ray.exceptions.OutOfMemoryError("killed")]
        def failing(call):
            if errors and isinstance(get(call), list):
                raise errors.pop()
            return get(call)
        ray.get = failing
        assert pool.total(Sleeping())[0] == 16 and not errors
    ray.shutdown()
    cluster.shutdown()
"""


def test_a_pool_asks_for_more_takes_a_node_that_joins_and_outlives_the_memory_monitor(tmp_path):
    with Running(tmp_path, [sys.executable, "-c", GROWING]) as script:
        assert script.status() == 0, script.err
    assert "a worker was lost" in script.err


def test_a_lost_node_costs_time_only(cluster, tmp_path, slow_solve):
    words = ["solve", *SLOW, "-o", tmp_path / "m", "--address", cluster.address]
    with Running(tmp_path, [*COMMAND, *words], cluster.env) as solve:
        solve.until(lambda: any((tmp_path / "m").glob("implicit_forms/*.parquet")))
        raylet = psutil.Process(cluster.raylets[1])
        for process in [raylet, *raylet.children(recursive=True)]:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        assert solve.status() == 0, solve.err
    assert "2 workers on 2 nodes" in solve.err
    assert "a worker was lost" in solve.err
    assert data_in(tmp_path / "m") == data_in(slow_solve)
