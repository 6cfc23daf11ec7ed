"""A boreal stand: uneven ground, and stems that taper, lean and bend. The frame is local, in metres with z up."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter, map_coordinates, zoom
from scipy.spatial import KDTree

from processing.arrays import Array
from processing.mensuration.models import NORDIC
from processing.mensuration.taper import kozak_diameter
from processing.survey.model import BREAST_HEIGHT_M

CELL_M = 0.25  # of the ground's raster
LEVELS_M = np.r_[-0.4, 0.0, 0.25, 0.5, 0.9, BREAST_HEIGHT_M, np.arange(2.0, 60.0)]  # at which a stem is described
LEAST_SPACING_M = 0.7


@dataclass(frozen=True)
class Site:
    seed: int = 1
    stems_per_ha: float = 800
    mean_dbh_cm: float = 19
    mix: tuple[float, float, float] = (0.85, 0.08, 0.07)  # pine, spruce, birch
    saplings_per_ha: float = 300
    herb_height_m: float = 0.2
    slope: float = 0.04
    relief_m: float = 1.0
    road_width_m: float = 4.0
    margin_m: float = 35.0  # of forest around the roads


@dataclass(frozen=True)
class SimulatedStem:
    group: str
    base: Array  # (3,)
    levels: Array  # (n,) above the ground; the last is the top
    centres: Array  # (n, 3)
    diameters: Array  # (n,) m

    @property
    def height(self) -> float:
        return float(self.levels[-1])

    @property
    def dbh(self) -> float:
        return float(np.interp(BREAST_HEIGHT_M, self.levels, self.diameters))

    @property
    def volume(self) -> float:
        heights = np.linspace(0.1, self.height, 400)
        return float(np.trapezoid(np.pi / 4 * np.interp(heights, self.levels, self.diameters) ** 2, heights))

    def centre(self, heights: Array | float) -> Array:
        return np.stack([np.interp(heights, self.levels, axis) for axis in self.centres.T], axis=-1)


@dataclass(frozen=True)
class Terrain:
    corner: Array  # (2,) of the node [0, 0]; the first index runs east and the second north
    heights: Array
    herbs: Array  # the height of the herb layer

    def on_ground(self, xy: Array) -> Array:
        return np.c_[xy, map_coordinates(self.heights, ((xy - self.corner) / CELL_M).T, order=1, mode="nearest")]


@dataclass(frozen=True)
class Forest:
    terrain: Terrain
    stems: list[SimulatedStem]
    saplings: Array  # (n, 3) their bases. They are no trees of the inventory


def grow(site: Site, road: Array) -> Forest:
    rng = np.random.default_rng(site.seed)
    centre_line = KDTree(road)
    corner = np.floor(road.min(0) - site.margin_m)
    size = np.ceil(road.max(0) + site.margin_m) - corner
    terrain = _terrain(site, corner, size, rng)

    def scatter(per_ha: float, clearance: float) -> Array:
        xy = corner + size * rng.random((round(per_ha * size.prod() / 1e4), 2))
        return xy[centre_line.query(xy, distance_upper_bound=clearance)[0] > clearance]

    crowded = np.exp(site.stems_per_ha / 1e4 * np.pi * LEAST_SPACING_M**2 / 2)  # makes up for the stems dropped next
    places = scatter(site.stems_per_ha * crowded, site.road_width_m / 2)
    places = np.delete(places, KDTree(places).query_pairs(LEAST_SPACING_M, output_type="ndarray")[:, 1], axis=0)
    stems = [_stem(site, base, rng) for base in terrain.on_ground(places)]
    return Forest(terrain, stems, terrain.on_ground(scatter(site.saplings_per_ha, site.road_width_m / 3)))


def _terrain(site: Site, corner: Array, size: Array, rng: Generator) -> Terrain:
    shape = (size / CELL_M).astype(int) + 1

    def waves(length_m: float) -> Array:
        """Smooth noise of unit variance. Long waves are made on a coarse raster, which is much quicker."""
        coarse = np.maximum(shape // max(int(length_m / CELL_M / 2), 1), 4)
        noise = gaussian_filter(rng.standard_normal(coarse), length_m * coarse / size, mode="wrap")
        noise = zoom(noise, shape / coarse, order=3 if length_m > 1 else 1)
        return (noise - noise.mean()) / noise.std()

    east, north = np.indices(shape) * CELL_M
    aspect = rng.uniform(0, 2 * np.pi)
    heights = site.slope * (east * np.cos(aspect) + north * np.sin(aspect))
    # Hills do not fit on a small plot, and would make it steep.
    heights += site.relief_m * (min(size.min() / 100, 1) * waves(14) + 0.15 * waves(3)) + 0.045 * waves(0.6)
    return Terrain(corner, heights - heights.mean(), site.herb_height_m * np.clip(0.7 + 0.5 * waves(2), 0, 2))


def _stem(site: Site, base: Array, rng: Generator) -> SimulatedStem:
    """Its height and taper are not the pipeline's defaults, and each stem has its own: no model can stand in."""
    group = NORDIC[rng.choice(3, p=site.mix)]
    dbh_cm = np.array(4 + (site.mean_dbh_cm - 4) / 0.89 * rng.weibull(2.8))
    height = BREAST_HEIGHT_M + (dbh_cm / (1.3 + 0.19 * dbh_cm)) ** 2 * rng.normal(1, 0.08)
    levels = np.r_[LEVELS_M[height - 0.3 > LEVELS_M], height]
    form = kozak_diameter(group, dbh_cm, height, np.maximum(levels, 0.1))
    form *= 1 + rng.normal(0, 0.15) * (levels - BREAST_HEIGHT_M) / height + rng.normal(0, 0.012, len(levels))
    diameters = dbh_cm / 100 * form / np.interp(BREAST_HEIGHT_M, levels, form)
    lean = rng.normal((0.015, 0), 0.025) * (4 if rng.random() < 0.04 else 1)
    sweep = rng.normal(0, 0.12 if group == "birch" else 0.04, 2)
    offsets = np.outer(levels, lean) + np.outer(np.sin(levels / rng.uniform(2, 5)), sweep)
    return SimulatedStem(group, base, levels, base + np.c_[offsets, levels], np.maximum(diameters, 0.005))
