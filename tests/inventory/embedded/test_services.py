import os
import subprocess
import sys
import tempfile

import psutil
import psycopg
import pytest
import redis

from harness.stack import clean_environment
from inventory.embedded import services as module
from inventory.embedded.services import services
from processing.errors import StemmapError

# The libraries are imported first, since this Python may live where that user cannot read.
AS_NOBODY = """
import encodings.idna, os, pathlib, pwd, sys
import psycopg
from inventory.embedded.services import services
nobody = pwd.getpwnam("nobody")
os.chown(sys.argv[1], nobody.pw_uid, nobody.pw_gid)
os.setgroups([]), os.setgid(nobody.pw_gid), os.setuid(nobody.pw_uid)
with services(pathlib.Path(sys.argv[1], "data")) as own, psycopg.connect(own.environment["DATABASE_URL"]) as database:
    print(*database.execute("SELECT 6 * 7").fetchone())
"""


@pytest.fixture(autouse=True)
def no_settings(monkeypatch):
    for name in set(os.environ) - set(clean_environment()):
        monkeypatch.delenv(name)


def test_private_servers_in_a_deep_folder_that_is_closed_to_others(tmp_path, monkeypatch):
    closed = tmp_path / "closed"
    closed.mkdir(mode=0o700)
    data = closed / ("a long näme, with spaces" * 8) / "data"
    with services(data) as first:
        database_url, redis_url = first.environment["DATABASE_URL"], first.environment["REDIS_URL"]
        with psycopg.connect(database_url) as database:
            database.execute("CREATE TABLE kept AS SELECT 42 AS answer")
        assert redis.Redis.from_url(redis_url).ping()

        password = first.servers[0].password
        with pytest.raises(psycopg.OperationalError, match="password"):
            psycopg.connect(database_url.replace(password, "guess"))
        with pytest.raises(redis.AuthenticationError):
            redis.Redis.from_url(redis_url.replace(password, "guess")).ping()

        with services(data) as joined:
            assert (joined.environment, joined.servers) == (first.environment, [])
        monkeypatch.setattr(module, "OWNER_WAIT_S", 0)
        with pytest.raises(StemmapError, match="already running"), services(data, join=False):
            pass
        processes = [psutil.Process(server.process.pid) for server in first.servers]
    assert not any(process.is_running() for process in processes)
    assert closed.stat().st_mode & 0o777 == 0o700

    moved = data.rename(tmp_path / "moved")
    with services(moved) as second, psycopg.connect(second.environment["DATABASE_URL"]) as database:
        assert database.execute("SELECT answer FROM kept").fetchone() == (42,)
        assert second.environment["STEMMAP_SECRET_KEY"] == first.environment["STEMMAP_SECRET_KEY"]


@pytest.mark.skipif(os.geteuid() != 0, reason="every other test already runs as an ordinary user")
def test_an_ordinary_user_gets_them_too():
    with tempfile.TemporaryDirectory(dir="/tmp") as home:
        result = subprocess.run([sys.executable, "-c", AS_NOBODY, home], capture_output=True, text=True)
    assert result.stdout == "42\n", result.stderr


def test_named_services_are_left_to_their_owner(tmp_path, monkeypatch):
    monkeypatch.setenv("DATABASE_URL", "postgresql://127.0.0.1:1/theirs")
    monkeypatch.setenv("REDIS_URL", "redis://127.0.0.1:1/0")
    with services(tmp_path) as provided:
        assert (provided.servers, set(provided.environment)) == ([], {"STEMMAP_DATA", "STEMMAP_SECRET_KEY"})


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(StemmapError, match="file/data cannot be used"), services(tmp_path / "file" / "data"):
        pass
