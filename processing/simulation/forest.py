"""A boreal stand: uneven ground, and stems that taper, lean and bend. Coordinates are local, in metres with z up."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter, map_coordinates, zoom
from scipy.spatial import KDTree

from processing.arrays import Array
from processing.mensuration.models import NORDIC
from processing.mensuration.taper import kozak_diameter
from processing.survey.model import BREAST_HEIGHT_M
from processing.units import CM_PER_M, M2_PER_HA

# The ground is a slope with three kinds of wave on it. A wave's length is that over which it is smooth.
CELL_M = 0.25  # of its raster
HILL_LENGTH_M = 14
HILLS_FIT_M = 100  # on a narrower plot they are lowered, since they would make it steep
MOUND_LENGTH_M = 3
MOUND_SHARE = 0.15  # of the site's relief
HUMMOCK_LENGTH_M = 0.6
HUMMOCK_SD_M = 0.045
LEAST_NODES = 4  # across the coarse raster on which a wave is drawn

# The herb layer, in units of the site's herb height.
HERB_MEAN = 0.7
HERB_SD = 0.5
HERB_MOST = 2
HERB_LENGTH_M = 2

# Where the stems stand, and how thick they are: a Weibull distribution above the thinnest.
LEAST_SPACING_M = 0.7
THINNEST_DBH_CM = 4
WEIBULL_SHAPE = 2.8
WEIBULL_MEAN = 0.89  # of that shape, at a scale of 1

# A stem's height, by Näslund's curve: breast height + (dbh / (A + B dbh))², with the DBH in cm.
NASLUND_A = 1.3
NASLUND_B = 0.19
HEIGHT_SD = 0.08  # as a share of the height above breast height

# Its form.
LEVELS_M = np.r_[-0.4, 0.0, 0.25, 0.5, 0.9, BREAST_HEIGHT_M, np.arange(2.0, 60.0)]  # at which a stem is described
SHORTEST_TOP_M = 0.3  # from the last of those levels to the top
STUMP_HEIGHT_M = 0.1  # below this a stem swells no more, and has no volume that counts
TAPER_SD = 0.15  # its departure from the taper model, as a share of the diameter over its whole height
ROUGHNESS_SD = 0.012  # and at each level by itself
THINNEST_M = 0.005  # the diameter of its tip
VOLUME_STEPS = 400  # heights, over which its volume is integrated

# Its axis. A lean is in metres a metre of height, east and north.
SHARED_LEAN = (0.015, 0)
LEAN_SD = 0.025
LEANER_CHANCE = 0.04  # that a stem leans
LEANER_FACTOR = 4  # so many times as much
SWEEP_SD_M = 0.04  # the amplitude of a sine along the stem
BIRCH_SWEEP_SD_M = 0.12
SWEEP_M_PER_RAD = (2, 5)  # of height, in that sine


@dataclass(frozen=True)
class Site:
    seed: int = 1
    stems_per_ha: float = 800
    mean_dbh_cm: float = 19
    mix: tuple[float, float, float] = (0.85, 0.08, 0.07)  # pine, spruce, birch
    saplings_per_ha: float = 300
    herb_height_m: float = 0.2
    slope: float = 0.04  # m a metre, in a random direction
    relief_m: float = 1.0  # the standard deviation of the hills
    road_width_m: float = 4.0
    margin_m: float = 35.0  # of forest around the roads


@dataclass(frozen=True)
class SimulatedStem:
    group: str  # of species
    base: Array  # (3,) m, on the ground
    levels: Array  # (n,) m above the ground; the last is the top
    centres: Array  # (n, 3) m
    diameters: Array  # (n,) m

    @property
    def height(self) -> float:
        return float(self.levels[-1])

    @property
    def dbh(self) -> float:
        """In metres."""
        return float(np.interp(BREAST_HEIGHT_M, self.levels, self.diameters))

    @property
    def volume(self) -> float:
        """From the stump to the top, m³."""
        heights = np.linspace(STUMP_HEIGHT_M, self.height, VOLUME_STEPS)
        areas = np.pi / 4 * np.interp(heights, self.levels, self.diameters) ** 2
        return float(np.trapezoid(areas, heights))

    def centre(self, heights: Array | float) -> Array:
        """The (..., 3) points of the axis at these heights above the ground."""
        return np.stack([np.interp(heights, self.levels, axis) for axis in self.centres.T], axis=-1)


@dataclass(frozen=True)
class Terrain:
    """Rasters with nodes CELL_M apart. The first index runs east and the second north."""

    corner: Array  # (2,) m, of the node [0, 0]
    heights: Array  # m
    herbs: Array  # m: the height of the herb layer

    def on_ground(self, xy: Array) -> Array:
        """The (n, 3) points on the ground at (n, 2) places."""
        nodes = (xy - self.corner) / CELL_M
        return np.c_[xy, map_coordinates(self.heights, nodes.T, order=1, mode="nearest")]


@dataclass(frozen=True)
class Forest:
    terrain: Terrain
    stems: list[SimulatedStem]
    saplings: Array  # (n, 3) their bases. They are no trees of the inventory


def grow(site: Site, road: Array) -> Forest:
    """The forest around a road's (n, 2) centre line. The road itself is kept clear."""
    rng = np.random.default_rng(site.seed)
    centre_line = KDTree(road)
    corner = np.floor(road.min(0) - site.margin_m)
    size = np.ceil(road.max(0) + site.margin_m) - corner
    terrain = _terrain(site, corner, size, rng)

    def scatter(per_ha: float, clearance: float) -> Array:
        count = round(per_ha * size.prod() / M2_PER_HA)
        xy = corner + size * rng.random((count, 2))
        to_road, _ = centre_line.query(xy, distance_upper_bound=clearance)
        return xy[to_road > clearance]

    # Of two stems that stand too close, one is dropped. More are scattered, to make up for those.
    surplus = np.exp(site.stems_per_ha / M2_PER_HA * np.pi * LEAST_SPACING_M**2 / 2)
    places = scatter(site.stems_per_ha * surplus, clearance=site.road_width_m / 2)
    too_close = KDTree(places).query_pairs(LEAST_SPACING_M, output_type="ndarray")
    places = np.delete(places, too_close[:, 1], axis=0)
    stems = [_stem(site, base, rng) for base in terrain.on_ground(places)]

    saplings = scatter(site.saplings_per_ha, clearance=site.road_width_m / 3)
    return Forest(terrain, stems, terrain.on_ground(saplings))


def _terrain(site: Site, corner: Array, size: Array, rng: Generator) -> Terrain:
    shape = (size / CELL_M).astype(int) + 1

    def waves(length_m: float) -> Array:
        """Smooth noise of unit variance. Long waves are made on a coarse raster, which is much quicker."""
        coarsening = max(int(length_m / CELL_M / 2), 1)
        coarse = np.maximum(shape // coarsening, LEAST_NODES)
        noise = gaussian_filter(rng.standard_normal(coarse), length_m * coarse / size, mode="wrap")
        noise = zoom(noise, shape / coarse, order=3 if length_m > 1 else 1)
        return (noise - noise.mean()) / noise.std()

    east, north = np.indices(shape) * CELL_M
    aspect = rng.uniform(0, 2 * np.pi)
    hills = min(size.min() / HILLS_FIT_M, 1) * waves(HILL_LENGTH_M)
    mounds = MOUND_SHARE * waves(MOUND_LENGTH_M)
    hummocks = HUMMOCK_SD_M * waves(HUMMOCK_LENGTH_M)
    heights = site.slope * (east * np.cos(aspect) + north * np.sin(aspect))
    heights += site.relief_m * (hills + mounds) + hummocks
    herbs = site.herb_height_m * np.clip(HERB_MEAN + HERB_SD * waves(HERB_LENGTH_M), 0, HERB_MOST)
    return Terrain(corner, heights - heights.mean(), herbs)


def _stem(site: Site, base: Array, rng: Generator) -> SimulatedStem:
    """Its height and taper are not the pipeline's defaults, and each stem has its own: no model can stand in."""
    group = NORDIC[rng.choice(len(site.mix), p=site.mix)]
    scale_cm = (site.mean_dbh_cm - THINNEST_DBH_CM) / WEIBULL_MEAN
    dbh_cm = np.array(THINNEST_DBH_CM + scale_cm * rng.weibull(WEIBULL_SHAPE))
    above_breast = (dbh_cm / (NASLUND_A + NASLUND_B * dbh_cm)) ** 2
    height = BREAST_HEIGHT_M + above_breast * rng.normal(1, HEIGHT_SD)
    levels = np.r_[LEVELS_M[height - SHORTEST_TOP_M > LEVELS_M], height]
    diameters = _diameters(group, dbh_cm, height, levels, rng)
    centres = base + np.c_[_axis_offsets(group, levels, rng), levels]
    return SimulatedStem(group, base, levels, centres, diameters)


def _diameters(group: str, dbh_cm: Array, height: Array, levels: Array, rng: Generator) -> Array:
    """In metres at each level: Kozak's taper, with the stem's own departure from it, scaled to its DBH."""
    form = kozak_diameter(group, dbh_cm, height, np.maximum(levels, STUMP_HEIGHT_M))
    own_taper = rng.normal(0, TAPER_SD) * (levels - BREAST_HEIGHT_M) / height
    form *= 1 + own_taper + rng.normal(0, ROUGHNESS_SD, len(levels))
    diameters = dbh_cm / CM_PER_M * form / np.interp(BREAST_HEIGHT_M, levels, form)
    return np.maximum(diameters, THINNEST_M)


def _axis_offsets(group: str, levels: Array, rng: Generator) -> Array:
    """(n, 2) m from the base at each level, by the stem's lean and sweep."""
    lean = rng.normal(SHARED_LEAN, LEAN_SD)
    if rng.random() < LEANER_CHANCE:
        lean *= LEANER_FACTOR
    sweep = rng.normal(0, BIRCH_SWEEP_SD_M if group == "birch" else SWEEP_SD_M, 2)
    wave = np.sin(levels / rng.uniform(*SWEEP_M_PER_RAD))
    return np.outer(levels, lean) + np.outer(wave, sweep)
