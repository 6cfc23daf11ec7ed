import numpy as np
import pytest
from numpy.testing import assert_allclose

from processing.errors import InputError
from processing.logs import stem_frames
from processing.tables import text
from tests.support.log_builders import START, read, stem_table, written

TIMES = START + np.arange(40) / 4
TABLE = stem_table(TIMES)
HEADER, *ROWS = TABLE.splitlines(keepends=True)
POSES = "".join(f"{time} {n} 0 0 0 0 0.6 0.8\n" for n, time in enumerate(TIMES))


def assert_whole(result):
    assert result.log.kind == "stem_frames"
    assert_allclose([frame.time for frame in result.records], TIMES, atol=1e-5, rtol=0)
    for frame in result.records:
        assert_allclose(frame.centres, [(0.5, -2.25, 1.3), (1.5, -2.25, 1.3), (2.5, -2.25, 1.3)])
        assert_allclose(frame.diameters, (0.2, 0.21, 0.22))


@pytest.mark.parametrize(
    "content",
    {
        "plain": TABLE,
        "finnish excel": TABLE.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-16"),
        "titled": "Stems of stand 12\n\n" + HEADER.upper() + "".join(ROWS) + "\n,,,,\n",
        "more columns": "id," + HEADER + "".join(f"a,{row}" for row in ROWS),
        "sorted by stem": HEADER + "".join(ROWS[::3] + ROWS[1::3] + ROWS[2::3]),
        "files pasted together": HEADER + "".join(ROWS[:60]) + HEADER + "".join(ROWS[60:]),
        "nanoseconds": stem_table(TIMES * 1e9),
        "centimetres": TABLE.replace("diameter_m", "diameter_cm").replace(",0.2", ",2"),
        "padded by a power loss": TABLE + "17869" + "\0" * 500,
    }.items(),
    ids=lambda item: item[0],
)
def test_every_form_of_the_table_gives_the_same_frames(tmp_path, content):
    assert_whole(read(written(tmp_path / "log.txt", content[1])))


def test_a_long_table_is_streamed_without_splitting_a_frame(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", 250)
    monkeypatch.setattr(stem_frames, "SORTED_ROWS", 10)
    written(tmp_path / "b.csv", HEADER + "".join(ROWS[:50]))
    written(tmp_path / "a.csv", HEADER + "".join(ROWS[50:]))
    assert_whole(read(tmp_path))


def test_heights_and_diameters_are_optional(tmp_path):
    (frame,) = read(written(tmp_path / "stems.csv", "time,x,y,diameter_m\n5,1,2,\n5,3,4,0\n5,5,6,0.3\n")).records
    assert_allclose(frame.centres, [(1, 2, np.nan), (3, 4, np.nan), (5, 6, np.nan)])
    assert_allclose(frame.diameters, (np.nan, np.nan, 0.3))


def test_a_clock_that_is_set_back_is_mended(tmp_path):
    result = read(written(tmp_path / "stems.csv", stem_table(np.r_[TIMES[:25], TIMES[25:] - 3.1])))
    assert_whole(result)
    assert "Jumps in the clock" in result.warnings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER, "stems.csv holds no stems"),
        (TABLE + "12,one,2,3,4\n", "stems.csv, line 122: 'one' in column x is not a number"),
        (TABLE + "12,1,5,2,3,4\n", "line 122: there are more cells"),
        ("time,x,y\n1,659800,7024900\n", "in metres from the sensor, not on a map"),
        ("time,x,y,diameter\n1,2,3,25\n", "name that column diameter_cm"),
        ("when,x,y\n1,2,3\n", "table of stem frames with the columns time, x and y"),
    ],
    ids=range(6),
)
def test_a_table_that_cannot_be_used_says_why(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(written(tmp_path / "stems.csv", content))


@pytest.mark.parametrize(
    ("name", "comment"),
    [
        ("odometry.tum", ""),
        ("poses.txt", "# timestamp tx ty tz qx qy qz qw\n"),
        ("a.tum", "# made on the machine at dawn today\n"),
    ],
)
def test_a_tum_file_is_the_prior(tmp_path, name, comment):
    written(tmp_path / "stems.csv", TABLE)
    written(tmp_path / name, comment + POSES)
    prior = read(tmp_path).log.prior
    assert_allclose(prior.times, TIMES, rtol=0)
    assert_allclose(prior.positions[:, 0], np.arange(40))
    assert_allclose(prior.rotations[0].as_quat(), (0, 0, 0.6, 0.8))


def test_a_prior_from_another_time_is_pointed_out(tmp_path):
    written(tmp_path / "stems.csv", stem_table(TIMES + 500))
    written(tmp_path / "odometry.tum", POSES)
    assert "have nothing in common" in read(tmp_path).warnings


@pytest.mark.parametrize(
    ("poses", "message"),
    [("1 2 3\n", "not a TUM trajectory"), (POSES + "2e9 5e6 0 0 0 0 0 1\n", "limit of 10 km")],
    ids=range(2),
)
def test_a_prior_that_cannot_be_used_says_why(tmp_path, poses, message):
    written(tmp_path / "stems.csv", TABLE)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "stems.csv", written(tmp_path / "odometry.tum", poses))


@pytest.mark.parametrize(
    ("cells", "stated"),
    [("1,1.3,0.005", (0.005, 1.3, 1)), (",,", (np.nan,) * 3), ("2,-1,40", (np.nan,) * 3)],
)
def test_what_a_machine_states_of_its_stems_is_kept_if_it_can_be_true(tmp_path, cells, stated):
    lines = [f"{HEADER.strip()},Felled,diameter_at_m,diameter_sd_m", *(f"{row.strip()},{cells}" for row in ROWS)]
    assert_whole(result := read(written(tmp_path / "stems.csv", "\n".join(lines) + "\n")))
    assert_allclose(result.records[-1].stated, [stated] * 3)
