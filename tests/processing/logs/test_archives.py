import bz2
import gzip
import lzma
import shutil
import tempfile
import zipfile

import numpy as np
import pytest
import zstandard

from processing.errors import InputError
from processing.logs import archives
from tests.support.archives import tarred, zipped
from tests.support.log_builders import START, captured, nmea, pcap, read, stem_table, vlp16, written

FILES = {"day 1/stems.csv": stem_table(START + np.arange(9)).encode(), "day 1/gnss.nmea": nmea([START]).encode()}
CAPTURE = pcap(captured(vlp16(60)))


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Whatever happens, nothing may be left in the folder for temporary files."""
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    yield
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.parametrize(
    "pack",
    [
        zipped,
        tarred,
        lambda files: zipped(files, zipfile.ZIP_LZMA),
        lambda files: zipped(files | {"__MACOSX/._stems.csv": b"\0\5", "day 1/": b""}, zipfile.ZIP_STORED),
        lambda files: gzip.compress(tarred(files)),
        lambda files: lzma.compress(tarred(files)),
        lambda files: bz2.compress(tarred(files)),
        lambda files: zstandard.compress(tarred(files)),
        lambda files: zipped({f"{name}.gz": gzip.compress(data) for name, data in files.items()}),
    ],
)
def test_any_archive_gives_what_its_files_give(tmp_path, pack):
    result = read(written(tmp_path / "upload", pack(FILES)))
    assert (len(result.records), len(result.fixes.times), result.warnings) == (9, 1, "")


@pytest.mark.parametrize(
    "pack", [gzip.compress, lambda data: tarred({"a.pcap": data}), lambda data: gzip.compress(tarred({"a": data}))]
)
def test_an_archive_that_is_cut_off_gives_what_is_whole(tmp_path, pack):
    packed = pack(CAPTURE)
    result = read(written(tmp_path / "drive.pcap.gz", packed[: len(packed) * 3 // 4]))
    assert 40 <= len(result.points) / 384 <= 50
    assert "cut off" in result.warnings


def test_no_member_is_written_outside_the_scratch_folder(tmp_path):
    names = {
        "../../escaped.csv": FILES["day 1/stems.csv"],
        f"{tmp_path}/absolute": FILES["day 1/gnss.nmea"],
        "..": b"x",
    }
    for archive in (zipped(names), tarred(names | {"out/through_link": b"x"}, links=[("out", str(tmp_path))])):
        assert len(read(written(tmp_path / "upload", archive)).records) == 9
        assert sorted(path.name for path in tmp_path.rglob("*")) == ["scratch", "upload"]


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        zstandard.compress,
        lambda data: zipped({"a": data}),
        lambda data: gzip.compress(tarred({str(n): data[: len(data) // 8] for n in range(8)})),
        lambda data: gzip.compress(gzip.compress(data)),
    ],
)
def test_a_bomb_is_refused(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(archives, "FREE_BYTES", 1 << 18)
    with pytest.raises(InputError, match="unpacks to more than the limit of 200 times its size"):
        read(written(tmp_path / "bomb", pack(bytes(4 << 20))))


@pytest.mark.parametrize("pack", [zipped, lambda files: gzip.compress(tarred(files))])
def test_a_heap_of_tiny_files_is_refused(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(archives, "FREE_MEMBERS", 20)
    with pytest.raises(InputError, match="heap holds more than the limit of .* files"):
        read(written(tmp_path / "heap", pack({str(n): b"" for n in range(99)})))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"x")))), "nested deeper than the limit of 3"),
        (zipped(FILES)[:-40], "upload is a zip file that is cut off"),
        (zipped(FILES, zipfile.ZIP_BZIP2), "unusual method"),
        (zipped({}), "upload holds no lidar log"),
        (gzip.compress(CAPTURE)[:-6] + bytes(6), "upload is damaged"),
        (b"7z\xbc\xaf\x27\x1c\0\4", "pack it as zip or tar"),
    ],
    ids=range(6),
)
def test_an_archive_that_cannot_be_used_says_why(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(written(tmp_path / "upload", content))


def test_a_full_disk_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=1000))
    with pytest.raises(OSError, match="no room on the disk to unpack upload"):
        read(written(tmp_path / "upload", zipped(FILES)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_harvesters_own_file_is_not_taken_for_a_log(tmp_path, encoding):
    production = '<?xml version="1.0"?>\n<HarvestedProduction xmlns="urn:skogforsk:stanford2010"/>'.encode(encoding)
    with pytest.raises(InputError, match=r"cut\.hpr is a harvester's StanForD file"):
        read(written(tmp_path / "shift.tar", tarred({"cut.hpr": production})))


def test_a_harvesters_own_file_beside_a_log_is_not_dropped_in_silence(tmp_path):
    production = b'<HarvestedProduction xmlns="urn:skogforsk:stanford2010"/>'
    log = read(written(tmp_path / "shift.zip", zipped(FILES | {"cut.hpr": production}))).log
    assert any("left out: cut.hpr" in warning for warning in log.warnings)
