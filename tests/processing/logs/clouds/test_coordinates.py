import laspy
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyproj import CRS, Transformer
from scipy.spatial.transform import Rotation

from processing.errors import InputError
from processing.logs.inspection import inspect_log
from tests.support.log_builders import las, plot, ply, read, written

PLOT = plot()
FINLAND = PLOT + (659_800, 7_024_900, 150)
MISSISSIPPI = PLOT + (623_300, 386_300, 30)  # in EPSG:26995, which is in metres; EPSG:2255 is the same in US feet
US_FOOT = 1200 / 3937


def geo_keys(**keys):
    codes = {"model": 1024, "crs": 3072, "unit": 3076, "height_crs": 4096, "height_unit": 4099}
    rows = [(1, 1, 0, len(keys)), *((codes[name], 0, 1, value) for name, value in keys.items())]
    return [laspy.VLR("LASF_Projection", 34735, record_data=np.array(rows, "<u2").tobytes())]


@pytest.mark.parametrize(
    ("stated", "units"),
    [
        ({"crs": "EPSG:26995"}, (1, 1, 1)),
        ({"crs": "EPSG:2255"}, (US_FOOT,) * 3),
        ({"crs": "EPSG:2255+5703"}, (US_FOOT, US_FOOT, 1)),
        ({"crs": "EPSG:26995+6360"}, (1, 1, US_FOOT)),
        ({"records": geo_keys(model=1, crs=26995, unit=9003, height_unit=9003), "point_format": 1}, (US_FOOT,) * 3),
        ({"records": geo_keys(model=1, crs=26995, height_crs=6360), "point_format": 1}, (1, 1, US_FOOT)),
        ({"crs": "EPSG:26995"}, (US_FOOT,) * 3),
    ],
)
def test_feet_become_metres_in_a_grid_of_metres(tmp_path, stated, units):
    result = read(las(tmp_path / "plot.las", MISSISSIPPI / units, **stated))
    assert CRS(result.log.crs).axis_info[0].unit_name == "metre"
    assert_allclose(
        Transformer.from_crs(result.log.crs, 26995).transform(*MISSISSIPPI[0, :2]), MISSISSIPPI[0, :2], atol=0.01
    )
    assert_allclose(result.points, MISSISSIPPI, atol=0.001)
    assert ("us-ft" in result.warnings) == (US_FOOT in units)


def test_degrees_are_projected_but_never_guessed(tmp_path):
    degrees = np.column_stack(Transformer.from_crs(32635, 4326, always_xy=True).transform(*(FINLAND - (2e5, 0, 0)).T))
    named, bare = (
        las(tmp_path / "a.las", degrees, "EPSG:4326", scale=1e-9),
        las(tmp_path / "b.las", degrees, scale=1e-9),
    )
    with pytest.raises(InputError, match="b.las seems to be in degrees .* cloud_crs"):
        read(bare)
    for result in (read(named), read(bare, cloud_crs="EPSG:4326")):
        assert result.log.crs == "EPSG:32635"
        assert_allclose(result.points, FINLAND - (2e5, 0, 0), atol=0.001)


@pytest.mark.parametrize(
    ("xyz", "stated", "warning"),
    [
        (PLOT, {"crs": "EPSG:32612"}, "which its coordinates cannot be"),
        (FINLAND, {"crs": "EPSG:4326"}, "which its coordinates cannot be"),
        (FINLAND + (2.8e6, 0, 0), {"crs": "EPSG:3067"}, "which its coordinates cannot be"),
        (FINLAND, {"records": [laspy.VLR("LASF_Projection", 2112, record_data=b'PROJCS["half\0')]}, "is broken"),
        (FINLAND, {"records": [laspy.VLR("LASF_Projection", 2112, record_data=b"''\0")]}, "is empty"),
    ],
)
def test_a_crs_that_cannot_be_leaves_the_cloud_as_it_is_and_unplaced(tmp_path, xyz, stated, warning):
    result = read(las(tmp_path / "plot.las", xyz, **stated))
    assert result.log.crs is None
    assert warning in result.warnings
    assert_allclose(result.points, xyz, atol=1e-6)


def test_the_rig_profile_can_give_the_crs_and_the_unit(tmp_path):
    path = written(tmp_path / "plot.ply", ply(FINLAND * 100))
    result = read(path, cloud_crs="EPSG:3067", cloud_unit="cm")
    assert result.log.crs == "EPSG:3067"
    assert_allclose(result.points, FINLAND, atol=1e-6)
    with pytest.raises(InputError, match="cloud_unit"):
        read(path)
    with pytest.raises(InputError, match="'Finland', which is no known CRS"):
        read(path, cloud_crs="Finland")


def test_tiles_in_different_grids_come_in_one(tmp_path):
    other = np.column_stack(Transformer.from_crs(3067, 25836).transform(*(FINLAND[:9000] + (6, 0, 0)).T))
    las(tmp_path / "west.laz", FINLAND, "EPSG:3067")
    las(tmp_path / "east.laz", other, "EPSG:25836")
    result = read(tmp_path)
    assert result.log.crs == "EPSG:3067"
    assert_allclose(result.points, np.r_[FINLAND, FINLAND[:9000] + (6, 0, 0)], atol=0.001)


@pytest.mark.parametrize("ground", [True, False])
def test_y_up_is_turned_to_z_up_without_mirroring(tmp_path, ground):
    xyz = PLOT if ground else PLOT[PLOT[:, 2] > 0.1]
    path = written(tmp_path / "phone.ply", ply(Rotation.from_euler("x", -90, degrees=True).apply(xyz)))
    result = read(path)
    assert_allclose(result.points, xyz, atol=1e-9)
    assert "has y as up" in result.warnings
    assert np.ptp(read(path, cloud_up="z").points[:, 1]) > 7


@pytest.mark.parametrize(
    ("xyz", "message"),
    [
        (
            np.random.default_rng(0).uniform(0, (40, 40, 20), (16_000, 3)),
            "seems to be an airborne cloud, which has no stems",
        ),
        (PLOT[:0], "plot.las holds no points"),
        (PLOT[:9], "too few points: 9"),
        (np.r_[PLOT, PLOT[:999] + (0, 50_000, 0)], "past the limit of 10 km"),
    ],
)
def test_a_cloud_with_no_stems_is_refused_but_can_be_inspected(tmp_path, xyz, message):
    path = las(tmp_path / "plot.las", xyz)
    with pytest.raises(InputError, match=message):
        read(path)
    assert message in inspect_log([path]).warnings[-1]


def test_bare_ground_is_not_taken_for_an_airborne_cloud(tmp_path):
    ground = np.random.default_rng(0).uniform(0, (20, 20, 0.1), (9000, 3))
    assert len(read(las(tmp_path / "field.las", ground)).points) == 9000


def test_stray_points_far_away_are_left_out(tmp_path):
    result = read(written(tmp_path / "plot.ply", ply(np.r_[FINLAND, [(0, 0, 0), (1e300, 0, 0)]])))
    assert_allclose(result.points, FINLAND)
    assert "kilometres from the rest: 2." in result.warnings
