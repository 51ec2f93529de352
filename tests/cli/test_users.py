"""`skipstop users`, on a new database, an old one, and files that are not ours."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from skipstop.live.dispatch.store import Store
from skipstop.live.tokens import Tokens
from tests.outside import ROOT


def execute(statement, path="skipstop.db"):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def test_add_list_revoke_and_add_again(run):
    added = run("users", "add", " Désk  1 ", "--role", "viewer", "--json")
    assert "new database" in added.err
    first = added.json["token"]
    assert run("users", "add", "DE\u0301SK 1").refused("already has a token")
    assert run("users", "revoke", "Desk 1").refused('Did you mean "Désk 1"')
    assert run("users", "revoke", "désk 1", "--json").json == {"revoked": "Désk 1"}
    second = run("users", "add", "Désk 1").out.split()[-1]
    users = run("users", "list", "--json").json["users"]
    assert [(one["name"], one["role"], bool(one["revoked_at"])) for one in users] == [
        ("Désk 1", "viewer", True),
        ("Désk 1", "dispatcher", False),
    ]
    assert "revoked" in run("users", "list").out.splitlines()[0]
    Store("skipstop.db").close()  # the service takes a database that `users` made
    with closing(Tokens("skipstop.db")) as tokens:
        assert tokens.find(first).revoked_at and tokens.find(second).revoked_at is None
    kept = b"".join(path.read_bytes() for path in Path().iterdir())
    for token in (first, second):
        assert token.encode() not in kept and bytes.fromhex(token) not in kept


def test_a_released_database_keeps_its_log_and_version(run):
    shutil.copyfile(ROOT / "tests/releases/d4a31c8/service.db", "skipstop.db")
    before = execute("SELECT * FROM log")
    assert run("users", "list", "--json").json == {"users": []}
    assert run("users", "add", "Desk 1").status == 0
    assert execute("SELECT * FROM log") == before != []
    assert execute("PRAGMA user_version") == [(1,)]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["list"], "no such file"),
        (["revoke", "Desk 1"], "no such file"),
        (["add"], "Name the user"),
        (["list", "Desk 1"], "takes no name"),
        (["add", " "], "1 to 80"),
        (["add", "x" * 81], "1 to 80"),
        (["add", "a\x1b[2Jb"], "printable"),
        (["add", "Auto"], "already uses it"),
        (["add", "Driver of 12"], "already uses it"),
        (["add", "Desk 1", "--role", "driver"], "dispatcher or viewer"),
        (["revoke", "Desk 1", "--role", "viewer"], "only for add"),
        (["add", "Desk 1", "--db", "nowhere/live.db"], "does not exist"),
    ],
)
def test_bad_usage_leaves_no_file(run, words, cause):
    assert run("users", *words).refused(cause)
    assert not list(Path().iterdir())


@pytest.mark.parametrize("words", [["list"], ["add", "Desk 2"]])
def test_a_file_that_is_not_ours_is_left_alone(run, words):
    execute("CREATE TABLE fares (price)", "other.db")
    Path("text.db").write_text("name,role\n" * 100)
    run("users", "add", "Desk 1")
    execute("UPDATE tokens_schema SET version = 2")
    for name, cause in (
        ("other.db", "not skipstop's"),
        ("text.db", "not a database"),
        ("skipstop.db", "Upgrade"),
    ):
        before = Path(name).read_bytes()
        assert run("users", *words, "--db", name).refused(name, cause)
        assert Path(name).read_bytes() == before
