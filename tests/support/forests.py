"""Made-up forests, and surveys of them as the pipeline would give them, with errors that the tests choose."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np
import shapely
from pyproj import Transformer
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from inventory.trees.models import TreeState
from inventory.trees.services import store_survey
from processing.geometry.trajectory import Trajectory
from processing.survey.model import GroundGrid, StemProfile, Survey, Tree

GRID = "EPSG:3067"
CORNER = np.array([400_000.0, 6_800_000.0])  # west of the central meridian, so that grid north is not true north
SUMMER = datetime(2015, 7, 1, 9, tzinfo=UTC).timestamp()
DAY = 86_400.0
HEIGHTS = np.array([0.8, 1.3, 1.8, 2.3, 2.8])

_to_lonlat = Transformer.from_crs(GRID, 4326, always_xy=True)


def lonlat(xy):
    """Of points given in metres from the forest's corner."""
    return np.column_stack(_to_lonlat.transform(*(np.reshape(xy, (-1, 2)) + CORNER).T.tolist()))


def rectangle(west, south, east, north):
    ring = lonlat([(west, south), (east, south), (east, north), (west, north), (west, south)])
    return {"type": "Polygon", "coordinates": [ring.tolist()]}


def ground_height(xy):
    return 100 + 0.1 * xy[..., 0] - 0.05 * xy[..., 1]


@dataclass(frozen=True)
class Forest:
    xy: np.ndarray  # metres from CORNER
    dbh_cm: np.ndarray
    size: tuple[float, float]

    @classmethod
    def grown(cls, seed=0, size=(50, 40), per_ha=800):
        random = np.random.default_rng(seed)
        xy = random.uniform((0.5, 0.5), np.subtract(size, 0.5), (round(size[0] * size[1] * per_ha / 1e4), 2))
        xy = np.delete(xy, KDTree(xy).query_pairs(1.2, output_type="ndarray")[:, 1], axis=0).round(2)
        return cls(xy, random.uniform(10, 35, len(xy)).round(1), size)

    def without(self, trees):
        return replace(self, xy=np.delete(self.xy, trees, axis=0), dbh_cm=np.delete(self.dbh_cm, trees))

    def surveyed(
        self, *, day=0, area=None, crs=GRID, off=(0, 0, 0), turn_deg=0, sd_cm=1.0, noise=None, bias_cm=0, felled=()
    ):
        """A drive through the middle of `area`. `off` and `turn_deg` misplace it, and `noise` seeds its errors."""
        west, south, east, north = area or (0, 0, *self.size)
        turn, start = Rotation.from_euler("z", turn_deg, degrees=True), SUMMER + day * DAY
        shift = np.add(off, (*CORNER, 0) if crs else 0)

        def placed(xy, above=0):
            return turn.apply(np.c_[xy, ground_height(np.asarray(xy)) + above]) + shift

        errors = np.zeros((len(self.xy), 3))
        if noise is not None:
            errors = np.random.default_rng(noise).normal(size=errors.shape) * (0.03, 0.03, sd_cm)
        covered = shapely.box(west, south, east, north)
        xyz, dbh = placed(self.xy + errors[:, :2]), self.dbh_cm + errors[:, 2] + bias_cm
        trees = [
            _tree(*xyz[n], dbh[n], sd_cm, start + 30 if n in felled else None)
            for n in np.flatnonzero(shapely.contains_xy(covered, self.xy))
        ]
        road = placed([(west, (south + north) / 2), (east, (south + north) / 2)], above=2)
        coverage = shapely.transform(covered, lambda xy: placed(xy)[:, :2])
        left, low, right, top = np.round(coverage.bounds)
        cells = np.stack(np.meshgrid(np.arange(left, right) + 0.5, np.arange(top, low, -1) - 0.5, 0), -1)[:, :, 0]
        heights = ground_height(turn.inv().apply((cells - shift).reshape(-1, 3))).reshape(cells.shape[:2]) + off[2]
        return Survey(
            tuple(trees),
            crs,
            Trajectory(start + np.array([0.0, 60.0]), road, Rotation.identity(2)),
            GroundGrid(left, top, heights.astype(np.float32)),
            shapely.MultiPolygon([coverage]),
            {"placement_sd_m": 2.0} if crs else {},
        )


def _tree(x, y, z, dbh, sd, felled_at):
    profile = StemProfile(HEIGHTS, dbh - (HEIGHTS - 1.3), np.c_[x + 0.02 * (HEIGHTS - 1.3), np.full(5, y)], HEIGHTS > 0)
    around = np.linspace(0, np.pi, 12)
    points = dbh / 200 * np.c_[np.cos(around), np.sin(around)]
    status = "standing" if felled_at is None else "felled"
    return Tree(x, y, z, dbh, sd, status=status, felled_at=felled_at, profile=profile, breast_slice=points)


class Surveyed:
    """A stand as a test works with it: results go in as a worker stores them, and come out through the API."""

    def __init__(self, stand, api, make_run):
        self.stand, self.api, self._make_run = stand, api, make_run
        self.url = f"/api/v1/stands/{stand.pk}/"

    def store(self, survey, rig=None):
        """Gives the run, with the warnings."""
        run = self._make_run(self.stand, rig=rig)
        run.warnings = store_survey(run, survey)
        return run

    def get(self, route="", **query):
        response = self.api.get(self.url + route, query)
        assert response.status_code == 200, response.content
        return response.json()

    def trees(self, **query):
        """Their properties, by id."""
        return {tree["id"]: tree["properties"] for tree in self.get("trees/", **query)["features"]}

    def ids(self, forest, within_m=0.3, **query):
        """The id of the tree at each of the forest's places, or 0."""
        trees = self.trees(**query)
        distance, nearest = KDTree(positions(trees)).query(forest.xy)
        return np.where(distance < within_m, np.array(list(trees))[nearest], 0).tolist()

    def correct(self, expect=201, query="", **correction):
        response = self.api.post(f"{self.url}corrections/{query}", correction)
        assert response.status_code == expect, response.content
        return response.json()


def positions(trees):
    return np.array([(tree["x_m"], tree["y_m"]) for tree in trees.values()]) - CORNER


def contents(stand):
    """All but the ids."""
    fields = ("x", "y", "z", "since_step", "status", "new", "dbh_cm", "dbh_sd_cm", "volume_m3", "surveys")
    return sorted(TreeState.objects.filter(stand=stand).values_list(*fields))
