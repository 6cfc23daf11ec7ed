"""Settings, and the files that pass them to containers."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from django.core.management import call_command

from harness.stack import clean_environment
from inventory.cli import main
from inventory.environment import SettingError

ROOT = Path(__file__).parents[3]
PRODUCTION = {
    "DATABASE_URL": "postgresql://stemmap:password@127.0.0.1:1/stemmap",
    "REDIS_URL": "redis://127.0.0.1:1/0",
    "STEMMAP_URL": "https://stemmap.example.com",
    "STEMMAP_SECRET_KEY": "0123456789abcdef" * 4,
}


@pytest.fixture
def production(monkeypatch, tmp_path):
    for name, value in (PRODUCTION | {"STEMMAP_DATA": str(tmp_path)}).items():
        monkeypatch.setenv(name, value)


@pytest.mark.parametrize(
    ("name", "value", "named"),
    [
        ("DATABASE_URL", "", "DATABASE_URL is not set"),
        ("DATABASE_URL", "mysql://root:hunter2@127.0.0.1/stemmap", "DATABASE_URL must be"),
        ("REDIS_URL", "redis://:hunter2@127.0.0.1:port", "REDIS_URL must be"),
        ("STEMMAP_SECRET_KEY", " ", "STEMMAP_SECRET_KEY is not set"),
        ("STEMMAP_URL", "stemmap.example.com", "STEMMAP_URL must be"),
        ("STEMMAP_S3_BUCKET", "logs", "STEMMAP_S3_ACCESS_KEY is not set"),
        ("STEMMAP_SMTP_URL", "smtp://127.0.0.1", "STEMMAP_MAIL_FROM is not set"),
        ("STEMMAP_QUOTA_GB", "plenty", "STEMMAP_QUOTA_GB must be a number"),
        ("STEMMAP_JSON_LOGS", "maybe", "STEMMAP_JSON_LOGS must be true or false"),
    ],
)
def test_a_missing_or_malformed_setting_is_named(production, monkeypatch, name, value, named):
    monkeypatch.setenv(name, value)
    with pytest.raises(SettingError, match=named) as refusal:
        runpy.run_path(ROOT / "inventory" / "settings.py")
    assert "hunter2" not in str(refusal.value)


def test_a_worker_starts_no_database_of_its_own(production, monkeypatch, capsys):
    monkeypatch.delenv("DATABASE_URL")
    monkeypatch.setattr("signal.signal", lambda *_: None)  # the test process keeps its own handlers
    assert main(["worker"]) == 1
    assert capsys.readouterr().err.startswith("DATABASE_URL is not set")


def test_the_deployment_check_is_clean_in_production(tmp_path):
    command = [sys.executable, ROOT / "manage.py", "check", "--deploy", "--fail-level=WARNING", "--data", tmp_path]
    result = subprocess.run(command, env=clean_environment(**PRODUCTION), capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_no_migration_is_missing(db):
    call_command("makemigrations", check=True, dry_run=True)  # exits if one is


def test_the_manual_lists_exactly_the_settings_that_are_read():
    def names(paths):
        return {name for path in paths for name in re.findall(r"STEMMAP_[A-Z0-9_]+", path.read_text())}

    read = names((ROOT / "inventory").rglob("*.py"))
    assert names([ROOT / "docs" / "operator" / "environment.md"]) == read
    assert names([ROOT / "docker" / "compose.yaml", ROOT / "docker" / "Dockerfile"]) <= read


def test_the_image_runs_as_an_ordinary_user_what_compose_runs():
    lines = (ROOT / "docker" / "Dockerfile").read_text().replace("\\\n", "").splitlines()
    last = dict(line.split(" ", 1) for line in lines if line and not line.startswith("#"))
    services = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())["services"]
    assert int(last["USER"]) > 0
    assert yaml.safe_load(last["CMD"]) == services["web"]["command"]
    assert all("healthcheck" in service for service in services.values())
    assert set(PRODUCTION) <= set(services["worker"]["environment"])
    assert not {"ports", "container_name"} & set(services["worker"])  # either would stop it from being scaled
    assert [name for name, service in services.items() if "ports" in service] == ["web"]
    let_in = re.findall(r"^!(.+)", (ROOT / "docker" / "Dockerfile.dockerignore").read_text(), re.MULTILINE)
    assert let_in and all((ROOT / name).exists() for name in let_in)
