"""The round trip itself is in test_fleet.py."""

import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from inventory.drives import files, uploads
from inventory.operations import backups
from processing.errors import InputError, StemmapError


@pytest.fixture
def upload(organisation, monkeypatch):
    monkeypatch.setattr(backups.connection, "close", lambda: None)  # the test's transaction lives on it
    return lambda content: uploads.take_whole(organisation, SimpleUploadedFile("drive.pcap", content))


def contents(folder):
    return {path.read_bytes(): path for path in (folder / "files").rglob("*") if path.is_file()}


def test_a_second_backup_copies_only_what_is_new(upload, tmp_path):
    upload(b"kept")
    deleted, folder = upload(b"deleted"), tmp_path / "backup"
    backups.back_up(folder)
    written = contents(folder)[b"kept"].stat().st_mtime_ns
    deleted.delete(), files.purge(), upload(b"new")
    assert backups.back_up(folder) == 2
    assert set(contents(folder)) == {b"kept", b"new"}
    assert contents(folder)[b"kept"].stat().st_mtime_ns == written
    manifest = json.loads((folder / backups.MANIFEST).read_text())
    assert [path.name for path in folder.glob("*.dump")] == [manifest["database"]]


def test_a_restore_overwrites_nothing_and_takes_nothing_damaged(upload, tmp_path, monkeypatch):
    upload(b"packets")
    backups.back_up(folder := tmp_path / "backup")
    with pytest.raises(StemmapError, match="already run on this database"):
        backups.restore(folder)
    monkeypatch.setattr(backups, "_has_schema", lambda: False)
    contents(folder)[b"packets"].write_bytes(b"pockets")
    with pytest.raises(InputError, match="missing or damaged"):
        backups.restore(folder)
    with pytest.raises(InputError, match="not a finished backup"):
        backups.restore(tmp_path)


def test_a_backup_keeps_out_of_other_folders_even_one_with_files(upload, tmp_path):
    upload(b"packets")  # so tmp_path looks like a data folder
    with pytest.raises(InputError, match="other things than a backup"):
        backups.back_up(tmp_path)
