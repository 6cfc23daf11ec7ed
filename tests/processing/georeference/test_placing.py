import logging
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import shapely
from pyproj import Transformer
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from processing.errors import InputError
from processing.georeference import georeference
from processing.georeference.grids import grid_for
from processing.georeference.moving import ground_points, tree_positions
from processing.georeference.placement import fit_placement
from processing.logs.records import Fixes
from processing.survey.model import GroundGrid, StemProfile, Survey, Tree
from tests.support.woods import drifting, moved, route

TO_LONLAT = Transformer.from_crs(3067, 4326, always_xy=True)
TURN = 130
EAST = 680_000  # where the grid's scale is 1
NORTH = 7_000_000
HEIGHT = 140
PATH = route([(0, 0), (70, 0), (70, 22), (20, 22), (20, 60)], speed=0.6)


def on_grid(xy):
    return moved(np.asarray(xy)[..., :2], TURN, EAST, NORTH)


def survey_along(path):
    return Survey(tuple(Tree(x, y + 5, z=-2.0) for x, y, _ in path.positions[::10]), trajectory=path)


def fixes_along(path, *, error_m=1.5, delay_s=0.0, seed=0):
    """Errors wander over half a minute, with a burst, a jump of a kilometre, and an outage."""
    rng = np.random.default_rng(seed)
    times = np.arange(path.times[0], path.times[-1])
    errors = rng.normal(0, error_m / 2**0.5, (len(times), 2))
    for n in range(1, len(times)):
        errors[n] = 0.97 * errors[n - 1] + (1 - 0.97**2) ** 0.5 * errors[n]
    errors[40:52] += np.outer(np.hanning(12), (9, -6)) * error_m
    errors[70:73] += 1000
    poses = path.at(times)
    lonlat = np.column_stack(TO_LONLAT.transform(*(on_grid(poses.positions) + errors).T))
    kept = (np.arange(len(times)) < 100) | (np.arange(len(times)) > 125)
    return Fixes(times[kept] + delay_s, lonlat[kept], poses.positions[kept, 2] + HEIGHT)


def error_m(placed, path=PATH):
    errors = tree_positions(placed.trees) - on_grid(tree_positions(survey_along(path).trees))
    return np.sqrt((errors**2).sum(1).mean())


def test_the_stated_uncertainty_is_the_error_made():
    placed = [georeference(survey_along(PATH), fixes_along(PATH, seed=seed)) for seed in range(20)]
    made = np.sqrt(np.mean([error_m(survey) ** 2 for survey in placed]))
    assert made < 1.2
    assert np.mean([survey.quality["placement_sd_m"] for survey in placed]) == pytest.approx(made, rel=0.35)
    assert {(s.crs, s.quality["gnss_delay_s"], s.quality["bend_m"], s.warnings) for s in placed} == {
        ("EPSG:3067", 0, 0, ())
    }


@pytest.mark.parametrize("smoothing_s", [0.1, 2])
def test_ten_seconds_of_fixes_do_not_claim_more_than_they_can_show(smoothing_s):
    rng = np.random.default_rng(0)
    times = np.arange(10.0)
    steps = rng.normal(0, 1.5 * np.sqrt((1 - 0.96**2) / 2), (30, 200, 2)) @ (1, 1j)
    errors = gaussian_filter1d(lfilter([1], [1, -0.96], steps), smoothing_s)[:, -20:-10]
    fits = [fit_placement(times, 2 * times + 0j, 2 * times + error) for error in errors]
    made = np.sqrt(np.mean([abs(fit.motion(np.array([9.0, 0])) @ (1, 1j) - 9) ** 2 for fit in fits]))
    assert 0.6 * made < np.median([fit.shift_sd_m for fit in fits]) < 1.6 * made


@pytest.mark.parametrize("delay_s", [8, -18, -37, 3 * 3600, 1.7e8])
@pytest.mark.parametrize("seed", range(3))
def test_the_receivers_delay_is_found(delay_s, seed):
    placed = georeference(survey_along(PATH), fixes_along(PATH, delay_s=delay_s, seed=seed))
    assert placed.quality["gnss_delay_s"] == pytest.approx(delay_s, abs=1.5)
    assert error_m(placed) < 2
    assert "allowed for" in placed.warnings[0]


def test_a_symmetrical_path_on_another_clock_is_not_laid_the_wrong_way():
    path = route([(0, 0), (65, 0), (65, 20), (0, 20)])
    assert error_m(georeference(survey_along(path), fixes_along(path, delay_s=1e5)), path) < 2


@pytest.mark.parametrize("path", [PATH, route([(0, 0), (200, 0)]), route([(0, 0), (50, 0), (50, 40), (0, 40), (0, 0)])])
def test_a_track_without_times_is_fitted_by_its_shape(path):
    placed = georeference(survey_along(path), fixes_along(path, delay_s=np.nan, seed=1))
    assert placed.quality["placed_by"] == "shape" and "by the track's shape" in placed.warnings[0]
    assert error_m(placed, path) < min(2, 1.5 * placed.quality["placement_sd_m"])


def test_a_track_of_half_a_straight_road_is_not_placed_by_shape():
    half = fixes_along(route([(0, 0), (150, 0)]), delay_s=np.nan)
    assert georeference(survey_along(route([(0, 0), (300, 0)])), half).crs is None


def test_the_antennas_offset_is_allowed_for():
    offset = (-3.0, 1.0, 2.0)
    fixes = fixes_along(replace(PATH, positions=PATH.positions + PATH.rotations.apply(offset)), error_m=0.02)
    placed = georeference(survey_along(PATH), fixes, antenna_offset_m=offset)
    assert error_m(placed) < 0.05
    assert placed.trees[0].z == pytest.approx(HEIGHT - 2)


def test_a_long_drive_is_bent_onto_its_fixes():
    road = route([(0, 0), (2000, 0)], step_m=2)
    bent = drifting(road, turn_per_m=4e-5)
    placed = georeference(survey_along(bent), fixes_along(road))
    assert placed.quality["bend_m"] > 5 and error_m(placed, road) < 1.2


STANDING = replace(PATH, positions=PATH.positions * 0.005)
ELSEWHERE = route([(0, 0), (90, 0), (90, -90), (0, -90), (0, -20)])
STUCK = Fixes(PATH.times, np.tile((30.0, 63.0), (len(PATH), 1)), np.zeros(len(PATH)))


@pytest.mark.parametrize(
    "path, fixes, reason",
    [
        (PATH, None, "no GNSS fixes"),
        (PATH, Fixes(STUCK.times[:3], STUCK.lonlat[:3], STUCK.heights[:3]), "too short"),
        (STANDING, fixes_along(STANDING), "which way is north"),
        (PATH, STUCK, "GNSS fixes"),
        (PATH, fixes_along(ELSEWHERE), "GNSS"),
        (PATH, fixes_along(ELSEWHERE, delay_s=np.nan), "GNSS"),
    ],
)
def test_fixes_that_cannot_place_a_survey_leave_it_where_it_is(path, fixes, reason):
    survey = survey_along(path)
    placed = georeference(survey, fixes, crs="EPSG:3067")
    assert placed.crs is None and placed.trees is survey.trees and "placement_sd_m" not in placed.quality
    assert placed.warnings[0].startswith("The survey is not placed") and reason in placed.warnings[0]


def test_the_log_tells_how_the_map_was_placed(caplog):
    caplog.set_level(logging.INFO, "processing")
    placed = georeference(survey_along(PATH), fixes_along(PATH, delay_s=8))
    delay, fit = caplog.messages
    assert delay == f"The fixes are taken to be {placed.quality['gnss_delay_s']} s late"
    assert fit.startswith(f"Placed in EPSG:3067 by time, to {placed.quality['placement_sd_m']:.2f} m")


def test_the_log_tells_each_way_in_which_placing_failed(caplog):
    caplog.set_level(logging.INFO, "processing")
    georeference(survey_along(PATH), fixes_along(ELSEWHERE))
    _, by_time, by_shape, outcome = caplog.messages
    assert by_time.startswith("The fixes do not fit by time, because the GNSS fixes")
    assert by_shape.startswith("By shape")
    assert outcome.startswith("Not placed, because the GNSS fixes")


def slope(xy):
    return 0.1 * xy[..., 0] - 0.05 * xy[..., 1]


@pytest.fixture(scope="module")
def whole():
    centres = np.stack(np.meshgrid(np.arange(80) + 0.5, 59.5 - np.arange(60)), axis=-1)
    profile = StemProfile(np.array([1.3, 5]), np.array([20, 17]), np.array([(10, 5), (10.4, 5)]), np.ones(2, bool))
    tree = Tree(10, 5, z=0.75, profile=profile, breast_slice=np.array([(0.1, 0.0)]))
    ground = GroundGrid(0, 60, slope(centres).astype(np.float32))
    return Survey((tree,), None, PATH, ground, shapely.MultiPolygon([shapely.box(0, 0, 30, 10)]))


def test_every_part_of_a_survey_moves_together(whole):
    placed = georeference(whole, fixes_along(PATH, error_m=0))
    (tree,) = placed.trees
    points = ground_points(placed.ground)
    assert tree.profile.centres == pytest.approx(on_grid([(10, 5), (10.4, 5)]), abs=0.01, rel=0)
    assert tree.breast_slice + (tree.x, tree.y) == pytest.approx(on_grid([(10.1, 5)]), abs=0.01, rel=0)
    assert placed.trajectory.positions[:, :2] == pytest.approx(on_grid(PATH.positions), abs=0.01, rel=0)
    turns = placed.trajectory.rotations * PATH.rotations.inv() * Rotation.from_euler("z", -TURN, degrees=True)
    assert turns.magnitude().max() < 1e-3
    assert placed.coverage.centroid.coords[0] == pytest.approx(on_grid([15, 5]), abs=0.01, rel=0)
    assert len(points) == pytest.approx(80 * 60, rel=0.01)
    errors = np.abs(points[:, 2] - HEIGHT - slope(moved(points[:, :2] - (EAST, NORTH), -TURN, 0, 0)))
    assert np.median(errors) < 0.002 and errors.max() < 0.08


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """The ground of `whole` at 2 m, 20 m lower than GNSS has it and tilted a little more."""
    path = tmp_path_factory.mktemp("model") / "model.tif"
    west = EAST - 150
    north = NORTH + 150
    local = moved(np.stack(np.meshgrid(np.arange(150) * 2 - 149.0, 149.0 - np.arange(150) * 2), axis=-1), -TURN, 0, 0)
    layout = {"width": 150, "height": 150, "count": 1, "dtype": "float32", "crs": "EPSG:3067"}
    with rasterio.open(path, "w", transform=rasterio.Affine(2, 0, west, 0, -2, north), **layout) as raster:
        raster.write(np.float32(120 + slope(local) + 0.02 * local[..., 0]), 1)
    return path


def test_heights_are_laid_on_an_elevation_model_in_another_grid(whole, model):
    placed = georeference(whole, fixes_along(PATH, error_m=0), crs="EPSG:32636", elevation_model=model)
    assert placed.trees[0].z == pytest.approx(120.95, abs=0.02)
    assert placed.trajectory.positions[:, 2] == pytest.approx(120 + 0.02 * PATH.positions[:, 0], abs=0.03)
    assert placed.quality["heights_from"] == "elevation model"


def test_trees_without_ground_take_the_models(model):
    placed = georeference(Survey((Tree(10, 5),), trajectory=PATH), fixes_along(PATH, error_m=0), elevation_model=model)
    assert placed.trees[0].z == pytest.approx(120.95, abs=0.02)


def test_a_model_of_another_place_warns_and_a_file_that_is_none_is_refused(model, tmp_path):
    cloud = Survey((Tree(400_000, 6_800_000, z=5),), "EPSG:3067")
    placed = georeference(cloud, None, elevation_model=model)
    assert placed.trees[0].z == 5 and "does not cover" in placed.warnings[0]
    (tmp_path / "notes.tif").write_text("no raster")
    with pytest.raises(InputError, match="notes.tif cannot be read"):
        georeference(cloud, None, elevation_model=tmp_path / "notes.tif")


def laid_on_model(folder, heights, crs, unit=None):
    """A level plot in Oregon at height 0, on a model of 100 x 100 cells of one unit of its grid."""
    west, north = Transformer.from_crs(32610, crs, always_xy=True).transform(499_995, 4_900_015)
    layout = {"width": 100, "height": 100, "count": 1, "dtype": "float32", "crs": crs}
    with rasterio.open(folder / "m.tif", "w", transform=rasterio.Affine(1, 0, west, 0, -1, north), **layout) as raster:
        raster.write(np.broadcast_to(np.float32(heights), (100, 100)), 1)
        raster.units = (unit,)
    ground = GroundGrid(500_000, 4_900_010, np.zeros((10, 10), np.float32))
    plot = Survey((Tree(500_005, 4_900_005, z=0.0),), "EPSG:32610", ground=ground)
    return georeference(plot, None, elevation_model=folder / "m.tif")


@pytest.mark.parametrize(
    "crs, unit, metres",
    [
        ("EPSG:2992", None, 30.48),
        ("EPSG:2992", "metre", 100),
        ("EPSG:32610", "ft", 30.48),
        ("EPSG:26910+6360", None, 30.48),
    ],
)
def test_a_model_in_feet_gives_metres(tmp_path, crs, unit, metres):
    assert laid_on_model(tmp_path, 100, crs, unit).trees[0].z == pytest.approx(metres, abs=0.01)


@pytest.mark.parametrize(
    "heights, reason", [(np.random.default_rng(0).uniform(100, 120, (100, 100)), "differs"), (-9999, "does not cover")]
)
def test_a_model_of_crowns_or_of_codes_for_no_data_is_not_used(tmp_path, heights, reason):
    placed = laid_on_model(tmp_path, heights, "EPSG:32610")
    assert placed.trees[0].z == 0 and reason in placed.warnings[0]


def test_a_cloud_is_reprojected():
    placed = georeference(Survey((Tree(350_000, 7_300_000),), "EPSG:3067"), None, crs="epsg:3006")
    expected = Transformer.from_crs(3067, 3006, always_xy=True).transform(350_000, 7_300_000)
    assert placed.crs == "EPSG:3006" and (placed.trees[0].x, placed.trees[0].y) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    "crs, reason",
    [("EPSG:4326", "not a map grid"), ("EPSG:2263", "in metres"), ("EPSG:3857", "lengths"), ("tm35", "not a known")],
)
def test_a_grid_that_would_falsify_lengths_is_refused(crs, reason):
    with pytest.raises(InputError, match=reason):
        georeference(survey_along(PATH), fixes_along(PATH), crs=crs)


@pytest.mark.parametrize(
    "lon, lat, code",
    [
        (25.7, 66.5, 3067),  # Rovaniemi
        (19.94, 60.1, 3067),  # Mariehamn
        (30.9, 62.7, 3067),  # Ilomantsi
        (20.26, 63.83, 3006),  # Umeå
        (20.2, 67.85, 3006),  # Kiruna
        (13.0, 55.6, 3006),  # Malmö
        (26.7, 58.4, 3301),  # Tartu
        (176.2, -38.1, 2193),  # Rotorua
        (10.75, 59.9, 32632),  # Oslo
        (30.3, 59.9, 32636),  # St Petersburg
        (-123.1, 44.0, 32610),  # Oregon
        (-73.2, -39.8, 32718),  # Valdivia
        (180, 65, 32601),  # the antimeridian
    ],
)
def test_the_grid_is_the_countrys_or_the_utm_zone(lon, lat, code):
    assert grid_for(lon, lat) == f"EPSG:{code}"
