import csv
import json

import numpy as np
import pytest
from PIL import Image
from pyproj import Transformer

from inventory.cli import main
from processing.joining import TreeMap
from processing.joining.comparison import compare_lists
from processing.joining.tree_lists import read_tree_list
from tests.support.woods import moved, natural

ORIGIN = np.array([660_000, 7_025_000])
FOREST = natural(11, (-40, -30), (40, 30), per_ha=900)
DBH = np.random.default_rng(11).uniform(8, 40, len(FOREST))
PLOT = np.argsort(np.linalg.norm(FOREST, axis=1))[:50]  # from the middle outwards
MISSED = PLOT[:3]
FALSE = PLOT[3:5]
TAPED = np.setdiff1d(PLOT, FALSE)
DBH[FALSE] = 25
MAPPED = np.setdiff1d(np.arange(len(FOREST)), MISSED)
MAP = TreeMap(FOREST[MAPPED] + ORIGIN, DBH[MAPPED] + 1 + np.resize([0.5, -0.5], len(MAPPED)), 1.0)
FRAMES = {
    "map": lambda xy: xy + ORIGIN + (3, -2),
    "map, northing first": lambda xy: (xy + ORIGIN)[:, ::-1],
    "degrees": lambda xy: np.column_stack(Transformer.from_crs(3067, 4326, always_xy=True).transform(*(xy + ORIGIN).T)),
    "plot": lambda xy: moved(xy, 111, 10, 10),
    "plot, mirrored": lambda xy: moved(xy * (1, -1), 40, 0, 0),
}


def write(path, xy, dbh):
    np.savetxt(path, np.c_[xy, dbh], "%.8f", ",", header="x,y,dbh_cm", comments="")
    return path


def taped(error_m):
    return FOREST[TAPED] + np.random.default_rng(0).normal(0, error_m, (len(TAPED), 2))


@pytest.mark.parametrize("frame", FRAMES)
def test_a_list_in_any_frame_tells_what_was_found_missed_and_false(tmp_path, frame):
    field = read_tree_list(write(tmp_path / "field.csv", FRAMES[frame](taped(0.15)), DBH[TAPED]))
    comparison = compare_lists(field, MAP, "EPSG:3067")
    assert np.array_equal(TAPED[comparison.pairs[:, 0]], MAPPED[comparison.pairs[:, 1]])
    assert set(TAPED[comparison.missed]) == set(MISSED) and set(MAPPED[comparison.false]) == set(FALSE)
    assert comparison.mirrored == ("," in frame)
    assert comparison.dbh_bias_cm == pytest.approx(1, abs=0.15)
    assert comparison.dbh_rmse_cm == pytest.approx(1.25**0.5, abs=0.15)


def test_a_list_by_compass_and_tape_is_matched(tmp_path):
    comparison = compare_lists(
        read_tree_list(write(tmp_path / "field.csv", FRAMES["plot"](taped(0.5)), DBH[TAPED])), MAP
    )
    assert (TAPED[comparison.pairs[:, 0]] == MAPPED[comparison.pairs[:, 1]]).sum() >= 42


def test_field_trees_beyond_the_map_are_not_missed(tmp_path):
    west = MAP.xy[:, 0] < ORIGIN[0] + 6
    field = read_tree_list(write(tmp_path / "field.csv", taped(0.1), DBH[TAPED]))
    comparison = compare_lists(field, TreeMap(MAP.xy[west], MAP.dbh_cm[west]))
    assert set(comparison.outside) >= set(np.flatnonzero(FOREST[TAPED, 0] > 8)) != set()


def test_the_command_prints_figures_and_writes_pairs_and_a_picture(tmp_path, capsys):
    files = [write(tmp_path / "field.csv", taped(0.1), DBH[TAPED]), write(tmp_path / "trees.csv", MAP.xy, MAP.dbh_cm)]
    assert main(["compare", *map(str, files), f"--pairs={tmp_path}/pairs.csv", f"--picture={tmp_path}/match.png"]) == 0
    printed = capsys.readouterr().out
    assert "dbh_cm: diameter in cm, by its header" in printed and "Found     45 (94%" in printed
    with (tmp_path / "pairs.csv").open() as file:
        assert [row["result"] for row in csv.DictReader(file)] == ["found"] * 45 + ["missed"] * 3 + ["false"] * 2
    assert len(Image.open(tmp_path / "match.png").getcolors(10**6)) > 50


def test_the_command_refuses_another_forest_in_one_sentence(tmp_path, capsys):
    other = natural(12, (0, 0), (25, 25))
    files = [
        write(tmp_path / "field.csv", other, np.full(len(other), 20)),
        write(tmp_path / "trees.csv", MAP.xy, MAP.dbh_cm),
    ]
    assert main(["compare", *map(str, files)]) == 2
    assert capsys.readouterr().err.startswith("field.csv and trees.csv: the trees do not stand in the same pattern")


def test_a_real_stand_is_matched_five_years_on_and_has_grown(real_data, capsys):
    files = [str(real_data / f"tree-lists/slu_stand10_{year}.csv") for year in (2014, 2019)]
    assert main(["compare", *files, "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert figures["found"] >= 150 and 1 < figures["dbh_bias_cm"] < figures["dbh_rmse_cm"] < 3
    assert "listed twice" in figures["warnings"][0]


def test_a_real_plot_is_matched_with_no_hint(real_data, capsys):
    files = [str(real_data / f"tree-lists/treematching_prf025_{kind}.csv") for kind in ("field", "lidar")]
    assert main(["compare", *files, "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    # Wrong partners would show in the diameters, which scatter by 4 cm on this plot.
    assert figures["found"] >= 55 and figures["dbh_rmse_cm"] < 1 and not figures["mirrored"]
