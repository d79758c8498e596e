"""Rounds that can be held to account: ids, versions, the ledger and `verify`."""

import hashlib
import json
import shutil
from pathlib import Path

import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq
import pytest

import distmech
from distmech.mechanism.storage import store
from tests.support.endpoints import InProcess, outcome_in
from tests.support.problems import first_reports, solved

SECRET = "0123456789abcdef" * 5
REPORTS, OTHERS = {"agent-1": "type-1", "agent-2": "type-3"}, {"agent-1": "type-2", "agent-2": "type-3"}
RUN, BATCH = "/mechanisms/goods/run", "/mechanisms/goods/batch"


@pytest.fixture
def server(cli, monkeypatch):
    monkeypatch.setenv("DISTMECH_SECRET", SECRET)
    solved("fairness-2x4").save("goods")
    return InProcess(["goods"], ledger="ledger", watch=True)


def files():
    return sorted(Path("ledger").glob("2*/*.parquet"), key=lambda path: path.name.split("-")[2])


def test_every_round_is_kept_verified_and_totalled(server, cli):
    answers = [server.post(RUN, json={"reports": REPORTS}).json()]
    answers += server.post(BATCH, json={"rounds": [{"reports": OTHERS, "round": n} for n in range(20)]}).json()[
        "outcomes"
    ]
    as_vectors = dict(zip(OTHERS, solved("fairness-2x4").problem.rates[[1, 5]].tolist(), strict=True))
    assert (
        InProcess(["goods"], ledger="ledger").post(RUN, json={"reports": as_vectors, "round": 3}).json() == answers[4]
    )
    kept = pyarrow.dataset.dataset("ledger").to_table().sort_by("time").to_pylist()
    assert [json.loads(row["outcome"]) for row in kept[:21]] == list(map(outcome_in, answers))
    assert {row["version"] for row in kept} == {answers[0]["version"]} == {distmech.load("goods").version}
    published = server.request("GET", "/mechanisms/goods").json()["secret_digest"]
    assert kept[0]["secret_digest"] == published == hashlib.sha256(f"distmech:{SECRET}".encode()).hexdigest()
    for folders in (["goods"], []):
        ended = cli("verify", "ledger", *folders, "--json")
        found = json.loads(ended.out)
        assert (ended.status, found["rounds"], found["retries"], found["faults"]) == (0, 21, 1, [])
        assert found["payments"] == pytest.approx(
            {name: sum(each["payments"][name] for each in answers) for name in REPORTS}
        )
    assert cli("verify", "ledger").out.startswith("No fault")


def test_anyone_with_the_secret_can_play_a_round_again(server, cli):
    answers = [server.post(RUN, json={"reports": REPORTS, "round": f"r{number}"}).json() for number in range(8)]
    assert len({json.dumps(outcome_in(answer)) for answer in answers}) > 1
    reports = [f"--report={agent}={report}" for agent, report in REPORTS.items()]
    for answer in answers:
        assert json.loads(cli("run", "goods", *reports, "--round", answer["round"], "--json").out) == answer
        assert vars(distmech.load("goods").run(REPORTS, round=answer["round"])) == outcome_in(answer)


@pytest.mark.parametrize(("name", "options"), [("work-makespan", {"quotes": True}), ("fractional-fairness", {})])
def test_quotes_lists_and_shares_are_verified(server, name, options):
    (mechanism := solved(name, **options)).save("other")
    asked = {
        "reports": first_reports(mechanism.problem) | {"agent-1": [3.1, 3, None]}
        if options
        else first_reports(mechanism.problem)
    }
    asked["jobs"] = [{"kind": "job-1", "size": 0.1, "count": 4}]
    answer = InProcess(["other"], ledger="ledger").post("/mechanisms/other/run", json=asked).json()
    found = distmech.verify("ledger", mechanism)
    assert (found.faults, found.payments) == ([], answer["payments"])
    assert found.payments_for_shares == answer.get("payments_for_shares", {})


def overpay(path):
    """With a digest in the name to match, as a careful forger would."""
    rows = (table := pq.read_table(path)).to_pylist()
    outcome = json.loads(rows[0]["outcome"])
    outcome["payments"]["agent-1"] += 1
    rows[0]["outcome"] = json.dumps(outcome)
    name, data = store.data_file(str(path).rpartition("-")[0], pa.Table.from_pylist(rows, table.schema))
    path.unlink()
    Path(name).write_bytes(data)


@pytest.mark.parametrize(
    ("harm", "fault"),
    [
        (lambda server: overpay(files()[1]), "round '1' of 'goods' has another outcome"),
        (lambda server: files()[1].unlink(), "the ledger lacks 1 file"),
        (lambda server: files()[1].write_bytes(files()[1].read_bytes()[:-9]), "is not as the server wrote it"),
        (lambda server: server.post(RUN, json={"reports": OTHERS, "round": "1"}), "again with different reports"),
        (lambda server: solved("makespan-2x3").save("goods", force=True), "3 rounds could not be checked"),
    ],
)
def test_a_fault_is_flagged(server, cli, harm, fault):
    for number in range(3):
        server.post(RUN, json={"reports": REPORTS, "round": number})
    harm(server)
    ended = cli("verify", "ledger", "goods")
    assert (ended.status, fault in ended.out) == (1, True)


def test_a_wrong_or_missing_secret_is_named(server, cli, monkeypatch, caplog):
    server.post(RUN, json={"reports": REPORTS})
    assert "the server had a different secret" in distmech.verify("ledger", secret="guess").faults[0]
    monkeypatch.delenv("DISTMECH_SECRET")
    for words in (["verify", "ledger"], ["run", "goods", "--round", 1]):
        assert "put that in DISTMECH_SECRET" in cli(*words).err
    InProcess(["goods"])
    assert "made up a secret" in caplog.text


def test_no_round_is_answered_unless_it_is_kept(server):
    shutil.rmtree("ledger")
    Path("ledger").touch()
    answer = server.post(RUN, json={"reports": REPORTS})
    assert (answer.status_code, list(answer.json())) == (503, ["error"])
    Path("ledger").unlink()
    assert server.post(RUN, json={"reports": REPORTS}).status_code == 200


def test_a_new_mechanism_is_served_and_a_damaged_one_is_not(server, caplog):
    def version():
        server.state.look()
        return server.post(RUN, json={"reports": REPORTS}).json()["version"]

    caplog.set_level("INFO")
    unwatched, new = InProcess(["goods"]), solved("fairness-2x4", tolerance=0.1)
    old = version()
    new.save("goods", force=True)
    (lottery,) = Path("goods/lottery").iterdir()
    whole = lottery.read_bytes()
    lottery.write_bytes(whole[:-1])
    assert version() == version() == old
    assert caplog.text.count("is damaged") == 1
    lottery.write_bytes(whole)
    assert version() == new.version != old
    assert (distmech.verify("ledger").rounds, distmech.verify("ledger").faults) == (4, [])
    unwatched.state.look()
    assert "only --watch" in caplog.text


@pytest.mark.parametrize(
    ("path", "body", "cause"),
    [
        (RUN, '{"reports": {"agent-1": "type-1", "agent-1": "type-2", "agent-2": "type-1"}}', "'agent-1' stands twice"),
        (
            BATCH,
            {"rounds": [{"reports": REPORTS, "round": 7}, {"reports": OTHERS, "round": "7"}]},
            "rounds 1 and 2 both",
        ),
        (RUN, {"reports": REPORTS, "round": 1.5}, "'round' must be text of at most 256 characters, or a whole"),
        (RUN, {"reports": []}, "'reports' must be an object with each agent's report, not []"),
        (RUN, {"report": REPORTS}, "unknown key 'report'; did you mean 'reports'"),
        (BATCH, {"rounds": [{"reports": REPORTS}, 5]}, "round 2: it must be an object"),
        (BATCH, {"rounds": [{}]}, "round 1: the key 'reports' is missing"),
    ],
)
def test_a_bad_request_is_refused_in_plain_words(server, path, body, cause):
    answer = server.post(path, content=body if isinstance(body, str) else json.dumps(body))
    assert (answer.status_code, cause in answer.json()["error"], files()) == (422, True, [])


def test_the_schema_declares_the_token_and_health_takes_head(server):
    schema = server.request("GET", "/openapi.json").json()
    assert schema["components"]["securitySchemes"] == {"bearer": {"type": "http", "scheme": "bearer"}}
    open_to_all = [
        path for path, methods in schema["paths"].items() for each in methods.values() if "security" not in each
    ]
    assert open_to_all == ["/healthz"]
    assert server.request("HEAD", "/healthz").status_code == 200
