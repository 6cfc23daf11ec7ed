import struct

import numpy as np
import pye57
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from processing.errors import InputError
from processing.logs.clouds import file
from processing.logs.clouds import las as las_reader
from processing.logs.clouds.pcd import _inflate_lzf
from tests.support.log_builders import las, pcd, plot, ply, read, written

PLOT = plot()
CLOCK = 5000 + np.arange(len(PLOT)) / 1000


def lines(row, header=""):
    return header + "".join(row(*xyz) + "\n" for xyz in PLOT.tolist())


WRITERS = {
    "las 1.2": lambda path: las(path, PLOT, point_format=0),
    "laz 1.2": lambda path: las(path.with_suffix(".laz"), PLOT, point_format=3).rename(path),
    "laz 1.4": lambda path: las(path.with_suffix(".laz"), PLOT, point_format=7, extra=["a"]).rename(path),
    "pcd ascii": lambda path: written(path, pcd(PLOT, "ascii")),
    "pcd from Notepad": lambda path: written(path, b"\xef\xbb\xbf" + pcd(PLOT, "ascii").replace(b"\n", b"\r\n")),
    "pcd binary": lambda path: written(path, pcd(PLOT)),
    "pcd compressed": lambda path: written(path, pcd(PLOT, "binary_compressed")),
    "ply ascii": lambda path: written(path, ply(PLOT, "ascii")),
    "ply little-endian": lambda path: written(path, ply(PLOT)),
    "ply big-endian": lambda path: written(path, ply(PLOT, "binary_big_endian")),
    "xyz": lambda path: written(path, lines(lambda x, y, z: f"{x} {y} {z}")),
    "pts": lambda path: written(path, lines(lambda x, y, z: f"{x} {y} {z} -90 1 2 3", "12000\n")),
    "cloudcompare": lambda path: written(path, lines(lambda x, y, z: f"{x},{y},{z},9", "//X,Y,Z,Intensity\n12000\n")),
    "decimal commas": lambda path: written(
        path, lines(lambda x, y, z: f"7;{z};{x};{y}".replace(".", ","), "id;Z;X;Y\n")
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_points(tmp_path, name):
    result = read(WRITERS[name](tmp_path / "plot.dat"))
    assert (result.log.kind, result.log.crs, result.warnings) == ("cloud", None, "")
    assert_allclose(result.points, PLOT, atol=1e-6)
    assert result.records[0].times is None


@pytest.mark.parametrize("suffix", [".las", ".laz"])
def test_a_large_cloud_comes_in_chunks_with_its_times(tmp_path, monkeypatch, suffix):
    for module in (file, las_reader):
        monkeypatch.setattr(module, "CHUNK_POINTS", 50_000)
    xyz, times = plot(120_000), np.arange(120_000) / 1000
    result = read(las(tmp_path / f"plot{suffix}", xyz, times=times))
    assert [len(chunk.xyz) for chunk in result.records] == [50_000, 50_000, 20_000]
    assert_allclose(result.points, xyz, atol=1e-9)
    assert_allclose(np.concatenate([chunk.times for chunk in result.records]), times)


@pytest.mark.parametrize("fault", ["named twice", "undeclared", "declared but absent"])
def test_odd_extra_bytes_do_not_matter(tmp_path, fault):
    data = las(tmp_path / "plot.las", PLOT, extra=["first", "other"]).read_bytes()
    if fault == "declared but absent":
        (start,) = struct.unpack_from("<I", data, 96)
        rows = np.frombuffer(data, "u1", offset=start).reshape(-1, 38)[:, :30]
        data = data[:105] + struct.pack("<H", 30) + data[107:start] + rows.tobytes()
    else:
        data = data.replace(*((b"other", b"first") if fault == "named twice" else (b"LASF_Spec", b"Somebody_")))
    assert_allclose(read(written(tmp_path / "plot.las", data)).points, PLOT, atol=1e-9)


@pytest.mark.parametrize("name", ["las 1.2", "pcd ascii", "pcd binary", "ply ascii", "ply little-endian"])
def test_a_cloud_that_is_cut_off_keeps_its_whole_points(tmp_path, name):
    data = WRITERS[name](tmp_path / "plot").read_bytes()
    result = read(written(tmp_path / "plot", data[: len(data) // 2]))
    assert 5900 < len(result.points) < 6100
    assert_allclose(result.points, PLOT[: len(result.points)], atol=1e-6)
    assert f"{len(result.points):,} of 12,000 points are whole" in result.warnings


def test_a_laz_file_that_is_cut_off_is_refused(tmp_path):
    with pytest.raises(InputError, match="plot.laz is cut off"):
        read(written(tmp_path / "plot.laz", las(tmp_path / "whole.laz", PLOT).read_bytes()[:9000]))


def test_e57_scans_are_placed_by_their_own_poses(tmp_path):
    with pye57.E57(str(tmp_path / "plot.e57"), mode="w") as out:
        for half, yaw, place in ((PLOT[:6000], 40, (3, 3, 1.5)), (PLOT[6000:], -120, (0, 6, 1.4))):
            turn = Rotation.from_euler("zx", (yaw, 5), degrees=True)
            own = np.r_[turn.inv().apply(half - place), [(9, 9, 9)]]
            fields = {f"cartesian{axis}": own[:, n].copy() for n, axis in enumerate("XYZ")}
            fields["cartesianInvalidState"] = np.r_[np.zeros(6000), 2].astype("i1")
            out.write_scan_raw(fields, rotation=turn.as_quat(scalar_first=True), translation=np.array(place, float))
    assert_allclose(read(tmp_path / "plot.e57").points, PLOT, atol=1e-5)


def test_lzf_copies_may_overlap_what_they_write():
    out = np.empty(20, np.uint8)
    packed = np.array([2, *b"abc", 0b001_00000, 2, 0b111_00000, 5, 0], np.uint8)
    assert _inflate_lzf(packed, out) == 20
    assert out.tobytes() == b"abcabc" + b"c" * 14
    assert _inflate_lzf(np.array([0b001_00000, 9], np.uint8), out) == -1


def test_points_that_are_not_finite_go_with_their_times(tmp_path):
    xyz = PLOT.copy()
    xyz[::100, 1] = np.nan
    (chunk,) = read(written(tmp_path / "plot.pcd", pcd(xyz, times=CLOCK))).records
    assert_allclose(chunk.xyz, PLOT[np.isfinite(xyz[:, 1])], atol=1e-6)
    assert_allclose(chunk.times, CLOCK[np.isfinite(xyz[:, 1])])
