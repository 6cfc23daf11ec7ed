import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.bag_builders import DELAYS, RING
from tests.support.log_builders import START, pcd, plot, ply, read, written

NUMBERS = np.arange(8, 13)


def write_sweeps(folder, name, write=lambda xyz, n: pcd(xyz)):
    for n in NUMBERS:
        written(folder / name(n), write(RING + (0, 0, n / 10), n))


def order(result):
    return [round(float(sweep.points[0, 2] - 1) * 10) for sweep in result.sweeps]


@pytest.mark.parametrize("write", [lambda xyz, n: pcd(xyz), lambda xyz, n: ply(xyz)], ids=["pcd", "ply"])
def test_files_with_no_times_are_taken_in_natural_order_at_ten_hertz(tmp_path, write):
    write_sweeps(tmp_path, lambda n: f"s{n}", write)
    result = read(tmp_path)
    assert (result.log.kind, order(result)) == ("sweeps", NUMBERS.tolist())
    assert_allclose([sweep.time for sweep in result.sweeps], np.arange(5) / 10)
    assert not any(sweep.delays.any() for sweep in result.sweeps)
    assert "carry no times" in result.warnings
    assert read(tmp_path, sweep_rate_hz=2).sweeps[-1].time == 2


@pytest.mark.parametrize(
    "name",
    [
        lambda n: f"{START + n / 10:.6f}.pcd",
        lambda n: f"cloud_{int(START) * 10 + n}00000000.pcd",
        lambda n: f"{99 - n}_{int(START) + n // 10}_{n % 10}00000000.pcd",
        lambda n: f"2026-08-17_09-12-0{n // 10}.{n % 10}00.pcd",
    ],
)
def test_times_are_read_from_the_names(tmp_path, name):
    write_sweeps(tmp_path, name)
    result = read(tmp_path)
    assert order(result) == NUMBERS.tolist()
    assert_allclose([sweep.time - START for sweep in result.sweeps], NUMBERS / 10, atol=1e-6)


def test_times_are_read_from_the_points(tmp_path):
    write_sweeps(tmp_path, lambda n: f"{n}.pcd", lambda xyz, n: pcd(xyz, times=START + n / 10 + DELAYS))
    result = read(tmp_path)
    assert_allclose(result.times, (NUMBERS[:, None] / 10 + DELAYS).ravel(), atol=1e-6)
    assert result.warnings == ""


def test_a_damaged_sweep_is_left_out_and_named(tmp_path):
    write_sweeps(
        tmp_path, lambda n: f"{n}.pcd", lambda xyz, n: pcd(xyz, "binary_compressed")[: {9: 900, 12: 40}.get(n)]
    )
    result = read(tmp_path)
    assert order(result) == [8, 10, 11]
    assert "9.pcd is damaged" in result.warnings
    assert "12.pcd is damaged" in result.warnings


def test_tiles_are_not_taken_for_sweeps(tmp_path):
    for n in range(3):
        written(tmp_path / f"{n}.pcd", pcd(plot(3000) + (6 * n - 9, 0, 0)))
    assert read(tmp_path).log.kind == "cloud"
    assert read(tmp_path, cloud_files="sweeps").log.kind == "sweeps"
