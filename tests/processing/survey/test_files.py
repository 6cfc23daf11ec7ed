import csv
import json
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import shapely
from PIL import Image, ImageColor
from scipy.spatial.transform import Rotation

from processing.errors import StemmapError
from processing.geometry.trajectory import Trajectory
from processing.survey import read_survey, write_survey
from processing.survey.model import GroundGrid, StemProfile, Survey, Tree
from processing.survey.overview import pen

EAST, NORTH = 500_000, 6_651_411.190  # 27 E, 60 N in EPSG:3067
PROFILE = StemProfile(
    np.array([1.3, 9]), np.array([21.25, 12]), np.array([(EAST, NORTH), (EAST + 0.1, NORTH)]), np.array([True, False])
)
SURVEY = Survey(
    trees=(
        Tree(
            EAST, NORTH, 101.5, 21.25, 0.4, 1.3, 18.5, "modelled", 0.31, 2.5, 3.5, "standing", None, PROFILE, np.eye(2)
        ),
        Tree(EAST + 8, NORTH, dbh_cm=30, dbh_at_m=None, status="felled", felled_at=1_700_000_000.25),
        Tree(EAST, NORTH + 6),
    ),
    crs="EPSG:3067",
    trajectory=Trajectory(
        np.array([1.7e9, 1.7e9 + 0.025]),
        np.array([(EAST, NORTH + 2, 103), (EAST + 8, NORTH + 2, 103)]),
        Rotation.from_euler("z", [[10], [20]], degrees=True),
    ),
    ground=GroundGrid(EAST, 6_651_412, np.array([[101.5, np.nan], [0, -3]], np.float32)),
    coverage=shapely.MultiPolygon([shapely.Point(EAST, NORTH).buffer(9) - shapely.Point(EAST, NORTH).buffer(1)]),
    quality={"cluster_rmse_m": np.float32(0.5), "blur_ratio": np.nan, "loops": np.int64(2)},
    warnings=("Ääni",),
    settings={"stand": {"species": "pine"}},
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_survey(SURVEY, folder := tmp_path_factory.mktemp("survey"))
    return folder


def test_a_survey_comes_back_as_it_was(folder):
    back = read_survey(folder)
    for tree, written in zip(back.trees, SURVEY.trees, strict=True):
        np.testing.assert_equal(*({**vars(one), "profile": vars(one.profile)} for one in (tree, written)))
    np.testing.assert_equal(vars(back.ground), vars(SURVEY.ground))
    np.testing.assert_equal(back.trajectory.times, SURVEY.trajectory.times)
    np.testing.assert_equal(back.trajectory.positions, SURVEY.trajectory.positions)
    assert back.trajectory.rotations.approx_equal(SURVEY.trajectory.rotations, 1e-7).all()
    assert back.quality == {"cluster_rmse_m": 0.5, "blur_ratio": None, "loops": 2}
    for name in ("crs", "coverage", "warnings", "settings"):
        assert getattr(back, name) == getattr(SURVEY, name)


def test_other_programs_read_the_files(folder):
    lines = (folder / "trees.csv").read_text().splitlines()
    assert lines[0].startswith("id,x,y,z,lon,lat,dbh_cm,dbh_sd_cm,height_m,volume_m3,status")
    first, _, bare = csv.DictReader(lines)
    assert (float(first["lon"]), float(first["lat"])) == pytest.approx((27, 60), abs=1e-7)
    assert (bare["id"], bare["z"], bare["dbh_cm"], bare["volume_m3"]) == ("3", "", "", "")
    assert (folder / "stem_profiles.csv").read_text().startswith("tree_id,height_m,diameter_cm,x,y,source\n1,1.30,")
    with rasterio.open(folder / "ground.tif") as ground:
        assert ground.crs.to_epsg() == 3067
        assert [*ground.sample([(EAST + 0.5, NORTH), (EAST + 1.5, NORTH)])] == [101.5, ground.nodata]
    json.loads((folder / "survey.json").read_text(), parse_constant=pytest.fail)


def test_the_overview_shows_each_kind_of_thing_on_its_map(folder):
    with Image.open(folder / "overview.png") as picture:
        colours = {colour for _, colour in picture.crop((0, 0, pen.MAP_WIDTH, pen.HEIGHT)).getcolors(10**6)}
    kinds = pen.faded(pen.STANDING), pen.FELLED, pen.NO_DBH, pen.PATH, pen.COVERAGE
    assert set(map(ImageColor.getrgb, kinds)) <= colours  # the standing tree is in the hole of the coverage


def test_an_empty_survey_replaces_all_of_an_earlier_one(tmp_path):
    write_survey(SURVEY, tmp_path)
    write_survey(Survey(()), tmp_path)
    assert read_survey(tmp_path) == Survey(())


@pytest.mark.parametrize("crs", [None, 'LOCAL_CS["site",UNIT["metre",1]]'])
def test_a_survey_off_the_globe_has_no_longitude(tmp_path, crs):
    write_survey(replace(SURVEY, crs=crs), tmp_path)
    assert {row["lon"] for row in csv.DictReader((tmp_path / "trees.csv").read_text().splitlines())} == {""}


def test_a_folder_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(StemmapError, match="taken"):
        write_survey(SURVEY, tmp_path / "taken")
