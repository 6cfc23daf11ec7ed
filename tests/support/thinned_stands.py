"""Made-up surveys whose every tree is known, stored as the worker stores a real one."""

from dataclasses import replace

import numpy as np
import shapely
from pyproj import Transformer
from scipy.spatial.transform import Rotation

from inventory.drives.models import Drive, Run
from inventory.stands.geometry import as_geos
from inventory.stands.models import Stand
from inventory.trees.services import store_survey
from processing.assessment.verdict import with_verdict
from processing.geometry.trajectory import Trajectory
from processing.survey.model import GroundGrid, StemProfile, Survey, Tree

GRID, WEST, SOUTH = "EPSG:3067", 400_000.0, 6_800_000.0
JUNE_2025 = 1_749_000_000.0
SLOPE, BASE_M = 0.05, 100.0
FINNISH_SITE = {"main_group": 1, "sub_group": 1, "fertility_class": 3, "drainage_state": 1, "age_years": 45}

to_lonlat = Transformer.from_crs(GRID, "EPSG:4326", always_xy=True).transform


def thinned_forest(columns=12, rows=10, spacing_m=3.0, heights=True, placed=True, seed=0):
    """A jittered planting, covered to its edges, on ground that rises eastwards. Every fourth tree is felled."""
    random = np.random.default_rng(seed)
    west, south = (WEST, SOUTH) if placed else (0.0, 0.0)
    width, depth = columns * spacing_m, rows * spacing_m
    cells = np.array([(column, row) for row in range(rows) for column in range(columns)])
    places = (cells + random.uniform(0.15, 0.85, cells.shape)) * spacing_m
    trees = []
    for index, (x, y) in enumerate(places):
        felled = index % 4 == 3
        dbh_cm = round(float(np.clip(random.normal(15 if felled else 19, 4), 7, 40)), 1)
        profile = StemProfile(
            np.array([0.8, 1.3, 2.3]),
            dbh_cm * np.array([1.05, 1.0, 0.94]),
            np.tile([west + x, south + y], (3, 1)),
            np.ones(3, bool),
        )
        tree = Tree(west + x, south + y, BASE_M + SLOPE * x, dbh_cm, 0.6, profile=profile)
        if heights and index % 3 == 0:
            tree = replace(tree, height_m=1.3 + (dbh_cm / (1.2 + 0.19 * dbh_cm)) ** 2, height_source="measured")
        trees.append(replace(tree, status="felled", felled_at=JUNE_2025 + index / 10) if felled else tree)
    along = np.linspace(0, width, 30)
    positions = np.column_stack([west + along, np.full(30, south + depth / 2), BASE_M + 2 + SLOPE * along])
    ground = np.tile(BASE_M + SLOPE * (np.arange(int(width)) + 0.5), (int(depth), 1)).astype(np.float32)
    ground[:4, :4] = np.nan
    survey = Survey(
        trees=tuple(trees),
        crs=GRID if placed else None,
        trajectory=Trajectory(JUNE_2025 + along, positions, Rotation.identity(30)),
        ground=GroundGrid(west, south + int(depth), ground),
        coverage=shapely.MultiPolygon([shapely.box(west, south, west + width, south + depth)]),
    )
    return with_verdict(survey)


def without_diameters(survey, every=1):
    bare = {"dbh_cm": None, "dbh_sd_cm": None, "height_m": None, "height_source": None, "profile": StemProfile()}
    trees = tuple(tree if index % every else replace(tree, **bare) for index, tree in enumerate(survey.trees))
    return with_verdict(replace(survey, trees=trees))


def entered_boundary(outline):
    """The fields of a stand with this boundary, which is in metres from the forest's south-west corner."""
    lonlat = shapely.transform(outline, lambda xy: np.column_stack(to_lonlat(*(xy + [WEST, SOUTH]).T)))
    boundary = as_geos(shapely.MultiPolygon(shapely.get_parts(lonlat).tolist()))
    return {"boundary": boundary, "boundary_source": "entered", "area_ha": outline.area / 1e4}


def surveyed_stand(organisation, survey, **fields):
    stand = Stand.objects.create(
        organisation=organisation, **{"name": "Mäntykangas", "species": "Pinus sylvestris"} | fields
    )
    drive = Drive.objects.create(organisation=organisation, stand=stand, name="Thinning")
    store_survey(Run.objects.create(drive=drive, state=Run.State.DONE, quality=survey.quality), survey)
    stand.refresh_from_db()
    return stand
