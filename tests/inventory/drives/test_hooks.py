"""The apps above store a run's result, and remove a drive's, within the drive's own transaction."""

import subprocess
import sys

import pytest
from django.core.exceptions import ImproperlyConfigured

from inventory.drives import attempt, hooks, runs, services
from inventory.drives.models import Drive
from inventory.trees.models import Survey
from processing.errors import InputError
from tests.support.forests import Forest


@pytest.fixture
def store(stand, make_run, monkeypatch):
    """Makes an attempt whose pipeline gives a survey and these harvester's files, and gives its ended run."""
    monkeypatch.setattr("inventory.drives.heartbeat.BEAT_EVERY_S", 3600)  # its connection cannot see a test's rows

    def store(*harvest):
        monkeypatch.setattr(attempt, "_process", lambda *_: (Forest.grown(size=(20, 20)).surveyed(), list(harvest)))
        run = make_run(stand, state="queued")
        attempt.attempt(runs.claim_next())
        run.refresh_from_db()
        return run

    return store


def test_a_result_that_nobody_stores_fails_the_run(store, monkeypatch, caplog):
    monkeypatch.setattr(hooks, "store_survey", hooks.Hook("store_survey"))
    run = store()
    assert (run.state, run.tree_count) == ("failed", None)
    assert "No installed app provides store_survey" in caplog.text


def test_a_harvest_is_stored_after_the_survey_and_takes_it_along_if_it_fails(store, monkeypatch, tmp_path):
    def refuse(run, paths):
        raise InputError(f"{paths[0].name} came after {Survey.objects.count()} survey.")

    monkeypatch.setattr(hooks, "store_harvest", refuse)
    run = store(tmp_path / "cut.hpr")
    assert (run.state, run.error) == ("failed", "cut.hpr came after 1 survey.")
    assert not Survey.objects.exists()


def test_a_drive_whose_survey_nobody_removes_is_not_deleted(store, monkeypatch):
    drive = store().drive
    monkeypatch.setattr(hooks, "remove_survey", hooks.Hook("remove_survey"))
    with pytest.raises(ImproperlyConfigured, match="remove_survey"):
        services.delete_drive(drive)
    assert Drive.objects.get().survey.tree_count > 0


def test_a_second_provider_is_refused():
    with pytest.raises(ImproperlyConfigured, match="twice"):
        hooks.store_survey.provide(lambda run, survey: [])


def test_providing_them_loads_no_scipy_at_start():
    code = "import sys, django; django.setup(); print('scipy.spatial' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
