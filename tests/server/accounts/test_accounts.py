import io
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from mizumori.errors import UserError
from mizumori_server.accounts import Accounts
from mizumori_server.accounts.audit import COMMAND_LINE
from tests.support.disks import no_writes
from tests.support.web import DISTRICT, PASSWORD


@pytest.fixture
def services(make_services):
    return make_services(DISTRICT)


@pytest.fixture
def accounts(services):
    return Accounts(services.state, services.clock)


@pytest.fixture
def real_hashes(cheap_hashes):
    cheap_hashes.undo()


def test_the_data_folder_holds_an_argon2_hash_and_no_secret(real_hashes, services, accounts):
    accounts.users.add("admin1", PASSWORD, "admin", COMMAND_LINE)
    secrets = (
        PASSWORD,
        accounts.sessions.begin("admin1"),
        accounts.tokens.create("a", "admin", None, COMMAND_LINE),
    )
    stored = b"".join(path.read_bytes() for path in services.folder.glob("state.db*"))
    assert b"$argon2id$v=19$m=65536" in stored
    assert not [secret for secret in secrets if secret.encode() in stored]


def test_full_width_typing_and_the_names_case_make_no_difference(accounts):
    accounts.users.add("Operator1", "heron ledger 12", "operator", COMMAND_LINE)
    assert accounts.users.password_matches(" ｏｐｅｒａｔｏｒ１", "heron ledger １２")
    assert not accounts.users.password_matches("operator1", "Heron ledger 12")


@pytest.mark.parametrize(
    ("name", "password", "why"),
    [
        ("viewer1", "short", "10 to 200"),
        ("viewer1", "aaaaaaaaaaaa", "too easy"),
        ("the-office-pc", "The-Office-PC", "too easy"),
        ("two\nlines", PASSWORD, "line break"),
        ("token:grafana", PASSWORD, "colon"),
        (" ", PASSWORD, "1 to 64"),
    ],
)
def test_a_poor_name_or_password_is_refused(accounts, name, password, why):
    with pytest.raises(UserError, match=why):
        accounts.users.add(name, password, "viewer", COMMAND_LINE)
    assert accounts.users.all() == []


def test_guesses_made_at_one_moment_cannot_pass_the_limit(accounts):
    with ThreadPoolExecutor(8) as pool:
        waits = list(pool.map(lambda _: accounts.login_limit.admit("admin1", "192.0.2.1"), range(16)))
    assert waits.count(0) == 5


def test_trying_many_names_or_from_many_places_is_limited_too(accounts):
    assert [accounts.login_limit.admit(f"name{n}", "192.0.2.1") for n in range(21)].count(0) == 20
    assert [accounts.login_limit.admit("admin1", f"198.51.100.{n}") for n in range(51)].count(0) == 50


def test_the_commands_look_after_users_and_tokens(mizumori, services, accounts, tmp_path, monkeypatch):
    def run(group, verb, *rest, typed=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        return mizumori(group, verb, tmp_path / "district.yaml", *rest, "--data", services.folder)

    assert "No password was given" in run("user", "add", "admin1").err
    assert run("user", "add", "admin1", "--role", "admin", typed=f"{PASSWORD}\r\n").code == 0
    assert accounts.users.password_matches("admin1", PASSWORD)
    assert run("user", "password", "admin1", "--password-stdin", typed="another four words\n").code == 0
    assert accounts.users.password_matches("admin1", "another four words")
    assert "only administrator" in run("user", "remove", "admin1").err
    assert "Did you mean 'admin1'?" in run("user", "role", "admin", "viewer").err
    assert [user["role"] for user in json.loads(run("user", "list", "--json").out)["users"]] == ["admin"]

    secret = run("token", "create", "grafana").out.strip()
    assert accounts.tokens.identify(secret).role == "viewer"
    assert "grafana" in run("token", "list").out
    assert run("token", "revoke", "grafana").code == 0
    assert accounts.tokens.identify(secret) is None


def test_the_limit_on_guesses_a_logout_and_a_new_password_hold_while_nothing_can_be_written(accounts):
    accounts.users.add("admin1", PASSWORD, "admin", COMMAND_LINE)
    stored = accounts.sessions.begin("admin1")
    with no_writes():
        waits = [accounts.login_limit.admit(name, "192.0.2.1") for name in ("admin1", "ADMIN1") * 3]
        unsaved = accounts.sessions.begin("admin1")
        accounts.sessions.end(stored)
        alive = [bool(accounts.sessions.identify(secret, 1000)) for secret in (stored, unsaved)]
    assert ([wait > 0 for wait in waits], alive) == ([False] * 5 + [True], [False, True])
    accounts.users.set_password("admin1", "another long password", COMMAND_LINE)
    assert not accounts.sessions.identify(unsaved, 1000)
    accounts.deferred.flush()
    assert not any(accounts.sessions.identify(secret, 1000) for secret in (stored, unsaved))
