"""Made-up surveys of any size, for the benchmarks of the platform. No lidar is simulated."""

import math
from dataclasses import replace

import numpy as np
import shapely
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.trajectory import Trajectory
from processing.georeference.moving import move_survey
from processing.survey.model import StemProfile, Survey, Tree
from processing.units import M2_PER_HA

CRS = "EPSG:3067"
CORNER = np.array([400_000.0, 6_800_000.0])
GROUND_M = 100
SENSOR_M = GROUND_M + 2
DRIVEN_AT = 1.7e9  # Unix time

STEMS_PER_HA = 1000
FELLED_SHARE = 0.3
DBH_GAMMA = (12, 1.6)  # shape, and scale in cm: a mean of 19 cm
DBH_SD_CM = (0.4, 2)  # from, to
PROFILE_HEIGHTS_M = np.arange(0.3, 6, 0.5)
PROFILE_OF_DBH = 1.05 - 0.04 * PROFILE_HEIGHTS_M
SLICE_ANGLES = np.linspace(0, np.pi, 40)  # a stem is seen from one side

ROAD_SPACING_M = 20
POSE_STEP_M = 2.0
MEANDER_M = 2
MEANDER_M_PER_RAD = 15
REACH_M = 0.55 * ROAD_SPACING_M  # with the meanders, this leaves narrow gaps between the corridors
OUTLINE_TOLERANCE_M = 1.5

REVISIT_AFTER_S = 14 * 86_400
REVISIT_OFF_M = (0.8, 0.6)


def thinned_stand(trees: int) -> Survey:
    """A square, driven along winding strip roads."""
    side_m = math.sqrt(trees / STEMS_PER_HA * M2_PER_HA)
    road = _strip_roads(side_m) + CORNER
    path = Trajectory(
        times=DRIVEN_AT + np.arange(len(road)),
        positions=np.c_[road, np.full(len(road), SENSOR_M)],
        rotations=Rotation.identity(len(road)),
    )
    coverage = shapely.LineString(road).simplify(OUTLINE_TOLERANCE_M).buffer(REACH_M, quad_segs=6)

    rng = np.random.default_rng(0)
    places = rng.uniform(0, side_m, (trees, 2)) + CORNER
    diameters_cm = rng.gamma(*DBH_GAMMA, trees)
    stems = tuple(_tree(x, y, dbh_cm, rng) for (x, y), dbh_cm in zip(places, diameters_cm, strict=True))
    return Survey(stems, CRS, path, coverage=shapely.MultiPolygon([coverage]))


def walked_again(survey: Survey) -> Survey:
    """Two weeks later and a metre off, with the felled trees away."""
    assert survey.trajectory
    standing = tuple(tree for tree in survey.trees if tree.status == "standing")
    later = replace(survey.trajectory, times=survey.trajectory.times + REVISIT_AFTER_S)
    return move_survey(replace(survey, trees=standing, trajectory=later), lambda xy: xy + REVISIT_OFF_M)


def tile_path(zoom: int, lon: float, lat: float) -> str:
    """Under a stand's address, the Web Mercator tile that holds a place."""
    from_west = (lon + 180) / 360
    from_north = (1 - math.asinh(math.tan(math.radians(lat))) / math.pi) / 2
    return f"map/tiles/{zoom}/{int(from_west * 2**zoom)}/{int(from_north * 2**zoom)}.mvt"


def _strip_roads(side_m: float) -> Array:
    """To and fro, as one line."""
    along = np.arange(0, side_m, POSE_STEP_M)
    roads = []
    for number, across in enumerate(np.arange(ROAD_SPACING_M / 2, side_m, ROAD_SPACING_M)):
        road = np.c_[along, across + MEANDER_M * np.sin(along / MEANDER_M_PER_RAD + across)]
        roads.append(road[::-1] if number % 2 else road)
    return np.concatenate(roads)


def _tree(x: float, y: float, dbh_cm: float, rng: Generator) -> Tree:
    levels = len(PROFILE_HEIGHTS_M)
    felled = rng.random() < FELLED_SHARE
    radius_m = dbh_cm / 200
    return Tree(
        x,
        y,
        GROUND_M,
        dbh_cm,
        dbh_sd_cm=rng.uniform(*DBH_SD_CM),
        status="felled" if felled else "standing",
        profile=StemProfile(
            PROFILE_HEIGHTS_M,
            diameters_cm=dbh_cm * PROFILE_OF_DBH,
            centres=np.tile((x, y), (levels, 1)),
            measured=np.ones(levels, bool),
        ),
        breast_slice=radius_m * np.c_[np.cos(SLICE_ANGLES), np.sin(SLICE_ANGLES)],
    )
