"""The books themselves: what `verify` notices, imports, schema versions and bad locations."""

import json
import shutil
import sqlite3
from pathlib import Path

import pytest
import sqlalchemy as sa

import distmech
from distmech.ledger import schema
from tests.support.databases import PASSWORD, sql
from tests.support.endpoints import InProcess
from tests.support.markets import JOBS, QUOTES, SECRET, pool
from tests.support.problems import ROOT
from tests.support.processes import free_port

HARMS = {
    "DELETE FROM rounds WHERE number = 1": "lack 1 row before round '1'",
    "DELETE FROM rounds WHERE number = 2": "lack 1 row before round '2'",
    "DELETE FROM rounds WHERE number = 3": "lack their last 1 row",
    "DELETE FROM rounds": "lack their last 3 rows",
    "DELETE FROM rounds WHERE number = 3; UPDATE distmech SET last_number = 2": "the server wrote last",
    "UPDATE rounds SET time = '2020-01-01 00:00:00.000000' WHERE number = 2": "row 2, which has round '1'",
    "UPDATE rounds SET mechanism = 'other' WHERE number = 3": "row 3, which has round '2' of 'other'",
    "UPDATE rounds SET outcome = replace(outcome, '\"east\":', '\"east\":1') WHERE number = 1": "has another outcome",
    "UPDATE rounds SET reports = '[' WHERE number = 1": "round '0' of 'pool' cannot be played",
    "UPDATE rounds SET outcome = '7' WHERE number = 1": "round '0' of 'pool' cannot be played",
    "INSERT INTO rounds SELECT 4, time, 'b', version, round, secret_digest, reports, jobs, outcome, seal FROM rounds "
    "WHERE number = 3": "row 4, which has round '2' of 'b'",
}


def test_verify_notices_each_changed_deleted_or_added_row(serve, books, cli):
    market = serve()
    for number in range(3):
        market.run(number)
    for table in ("rounds", "distmech"):
        sql(books, f"CREATE TABLE kept_{table} AS SELECT * FROM {table}")
    for harm, fault in HARMS.items():
        assert cli("verify", books).out.startswith("No fault")
        for statement in harm.split("; "):
            sql(books, statement)
        ended = cli("verify", books)
        assert (ended.status, fault in ended.out) == (1, True), (harm, ended)
        for table in ("rounds", "distmech"):
            sql(books, f"DELETE FROM {table}")
            sql(books, f"INSERT INTO {table} SELECT * FROM kept_{table}")
    sql(books, "DELETE FROM mechanism_files WHERE name LIKE 'terms%%'")
    assert "the mechanism is damaged" in cli("verify", books).err


@pytest.mark.parametrize("books", ["sqlite"], indirect=True)
def test_a_value_of_another_type_is_a_fault_and_no_crash(serve, books, cli):
    serve().run(1)
    for change, fault in [("outcome = x'ff'", "is not as the server wrote it"), ("time = 'noon'", "cannot be read")]:
        sql(books, f"UPDATE rounds SET {change}")
        assert fault in cli("verify", books).out
        assert "`distmech verify` says more" in cli("statement", books).err


def test_a_folder_ledger_is_imported_and_its_ids_are_then_played_once(serve, books, cli, monkeypatch):
    monkeypatch.delenv("DISTMECH_TOKEN")
    pool("vcg").save("pool")
    old = InProcess(["pool"], ledger="ledger")
    asked = [(1, QUOTES), (2, QUOTES), (1, QUOTES), (2, QUOTES | {"west": None})]
    answers = [old.post("/mechanisms/pool/run", json={"round": n, "reports": each, "jobs": JOBS}) for n, each in asked]
    for imported, repeats in [(2, 1), (0, 3)]:
        ended = cli("import", "ledger", "--ledger", books, "--json")
        fault = "round '2' of 'pool' was played in two ways, and the books have only the first"
        assert (ended.status, json.loads(ended.out)) == (
            1,
            {"imported": imported, "repeats": repeats, "faults": [fault]},
        )
    assert (distmech.verify(books).faults, distmech.verify(books).payments) == ([], distmech.verify("ledger").payments)
    assert distmech.statement(books) == distmech.statement("ledger")
    monkeypatch.setenv("DISTMECH_TOKEN", "the-buyers-token")
    market = serve()
    assert (market.run(2).text, market.run(*asked[3]).status_code) == (answers[1].text, 409)


def test_the_ledger_of_the_last_release_is_imported_whole(books):
    recorded = json.loads((ROOT / "tests" / "format-2-ledger.json").read_text())
    folder, secret = ROOT / "tests" / "format-2-ledger", recorded["secret"]
    assert distmech.import_ledger(folder, ledger=books)["faults"] == []
    before, after = (distmech.verify(each, secret=secret) for each in (folder, books))
    assert (after.faults, after.rounds, after.payments) == ([], before.rounds, before.payments)
    assert after.rounds > 0


def test_books_of_schema_version_1_open_whole(serve, books, tmp_path):
    """They have two played rounds, an open one with a quote, and a token."""
    recorded = json.loads((ROOT / "tests" / "books-1.json").read_text())
    shutil.copy(ROOT / "tests" / "books-1.db", tmp_path / "old.db")
    distmech.import_ledger("old.db", ledger=books)
    for each in ("old.db", books):
        assert (distmech.verify(each).faults, distmech.verify(each).payments) == ([], recorded["payments"])
    pool("vcg").save("pool")
    server, route = InProcess(["pool"], ledger="old.db"), "/mechanisms/pool/rounds/open"
    own, buyers = ({"Authorization": f"Bearer {token}"} for token in (recorded["token"], "the-buyers-token"))
    assert server.request("GET", route, headers=own).json()["quote"] == QUOTES["east"]
    assert server.post(f"{route}/close", headers=buyers).json() == recorded["closed"]


def test_older_books_are_migrated_whole_or_not_at_all_and_newer_ones_refused(serve, books, cli, monkeypatch):
    def add_a_column(connection):
        connection.exec_driver_sql("ALTER TABLE owners ADD COLUMN remark TEXT")

    serve().run(1)
    monkeypatch.setattr(schema, "MIGRATIONS", [add_a_column, lambda connection: connection.execute(sa.text("wrong"))])
    assert cli("verify", books).status == 1
    assert (sql(books, "SELECT schema_version FROM distmech"), len(sql(books, "SELECT * FROM owners")[0])) == (
        [(1,)],
        4,
    )
    monkeypatch.setattr(schema, "MIGRATIONS", [add_a_column])
    assert distmech.verify(books).rounds == distmech.verify(books).rounds == 1
    assert sql(books, "SELECT DISTINCT schema_version, remark FROM distmech, owners") == [(2, None)]
    monkeypatch.setattr(schema, "MIGRATIONS", [])
    for command in (["verify"], ["statement"], ["owners", "add", "south", "--ledger"], ["serve", "pool", "--ledger"]):
        assert "schema version 2, and need a newer distmech" in cli(*command, books).err


def test_a_database_that_is_anothers_is_left_alone(books, cli):
    if books.startswith("sqlite"):
        sqlite3.connect("books.db").close()
    sql(books, "CREATE TABLE quotes (author TEXT)")
    assert "holds no books" in cli("statement", books).err
    assert "has a table 'quotes' but no books" in cli("owners", "add", "east", "--ledger", books).err


def test_a_bad_location_is_named_without_its_password_and_makes_no_file(cli, monkeypatch):
    monkeypatch.setenv("DISTMECH_SECRET", SECRET)
    Path("notes.txt").write_text("not a database, but long enough to be taken for one" * 9)
    place = f"127.0.0.1:{free_port()}/books"
    for location, status, cause in [
        ("sqlite:///missing.db", 2, "holds no books"),
        ("sqlite://books.db", 2, "write sqlite:///books.db"),
        ("sqlite:///:memory:", 2, "write sqlite:///books.db"),
        ("sqlite:///notes.txt", 1, "not a database"),
        (f"postgresql://buyer:{PASSWORD}@{place}", 1, "cannot be read: connection failed"),
        (f"postgres://{place}?password={PASSWORD}", 1, "cannot be read: connection failed"),
        (f"postgresql://buyer:with@{PASSWORD}@{place}", 2, "%40 for an @"),
        (f"postgresql://buyer:{PASSWORD}@127.0.0.1:port/books", 2, "a database is written"),
    ]:
        ended = cli("verify", location)
        assert (ended.status, cause in ended.err, PASSWORD in ended.err) == (status, True, False), ended
    assert [each.name for each in Path().iterdir()] == ["notes.txt"]


def test_new_sqlite_books_are_private_whatever_their_name(cli):
    distmech.Owners("sqlite:///new folder/50%25%3F.db").add("east")
    assert Path("new folder/50%?.db").stat().st_mode & 0o077 == 0
    assert distmech.Owners("new folder/50%?.db").list()[0]["name"] == "east"
