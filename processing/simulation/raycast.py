"""Laser returns from a forest, with beam width, mixed returns at edges, porous foliage and dropouts.

Within this module, places are measured from the scene's lowest corner, so that a place's whole metres name its cube.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from math import sqrt
from typing import NamedTuple

import numpy as np

from processing.arrays import TINY, Array, kernel
from processing.simulation.forest import CELL_M, Terrain
from processing.simulation.shapes import (
    AXIS,
    DENSITY,
    END_RADIUS,
    GONE_AT,
    LENGTH,
    NO_STEM,
    OVAL,
    RADIUS,
    START,
    STEM,
)

# The columns of a ray. A `Ray` has the first six.
X, Y, Z = range(3)  # its origin
DX, DY, DZ = range(3, 6)  # its unit direction
TIME = 6
Ray = tuple[float, float, float, float, float, float]
MISS = 1e9  # the range of a ray that does not hit

# The columns of a ray's chances, which are uniform from 0 to 1.
SHAPE_CHANCE = 0
HERB_CHANCE = 1
# Further chances are made of one as the fractional parts of these multiples.
_SHAPE_SCRAMBLE = 977
_MIXING_SCRAMBLE = 613
_GOLDEN_STEP = 0.6180339887  # from one shape's number to the next

# The scene.
RAYS_PER_THREAD = 4000  # fewer are not worth a second thread
BEAM_M = 0.06  # the widest half footprint that is allowed for
OVAL_MARGIN = 1.05  # times its radius, a shape may reach
EMPTY_SKY_M = 5  # over the ground, in a scene with no higher shapes
END_OVERLAP = 0.005  # of a frustum's length, beyond each end, so that no beam slips through a joint
LEAST_SQUARED_SINE = 1e-12  # added to that of the angle between a ray and an axis, which is divided by

# The layers of the ground's raster, and the march along a ray towards it.
HEIGHT = 0
HERBS = 1
STEEPEST_GROUND = 0.5  # m a metre, that a step allows for
LEAST_CLOSING = 0.1  # m a metre, at which even a rising ray is taken to near the ground
LEAST_STEP_M = 0.15

# A beam at an edge.
EXIT_RADIUS_M = 0.004  # of the beam, as it leaves the lidar
LEAST_CAUGHT = 0.1  # the share of its width that must be caught for a return
CAUGHT_SPREAD = 0.4  # and up to this much more, by chance
MIXED_UNDER = 0.6  # with less caught, the return may be mixed with what lies behind
MIXED_CHANCE = 0.15
MOST_TRAILING_M = 0.35  # by which a mixed return is too far

# Dropouts.
NEAREST_M = 0.5  # nothing nearer returns
DROPOUT_CHANCE = 0.01
FAR_DROPOUT_CHANCE = 0.5  # besides, at the longest range; it grows with the range's cube


@dataclass(frozen=True)
class Optics:
    noise_m: float = 0.015  # the standard deviation of a range
    divergence: float = 0.003  # rad, across the whole beam
    max_range_m: float = 60.0


class _Cubes(NamedTuple):
    """Which shapes touch each cubic metre. Cube c holds members[first[c] : first[c + 1]]."""

    size: Array  # (3,) cubes along x, y and z
    first: Array
    members: Array  # rows of the shapes


class Scene:
    """The ground, and the shapes listed by the 1 m cubes that they touch."""

    def __init__(self, terrain: Terrain, shapes: Array) -> None:
        self._corner = np.r_[terrain.corner, terrain.heights.min() - 1]
        self._ground = np.stack([terrain.heights - self._corner[2], terrain.herbs], axis=-1)
        self._shapes = self._local(shapes)
        self._cubes = _cubes(self._shapes, self._ground[..., HEIGHT])

    def cast(
        self, origins: Array, directions: Array, times: Array, movers: Array, optics: Optics, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Each ray's range, 0 for no return, and the stem that it hit or NO_STEM.

        `origins` and unit `directions` are (n, 3), in the forest's coordinates. `movers` are shapes that ride along.
        """
        rays = np.c_[origins - self._corner, directions, times]
        ranges, stems = self._first_hits(rays, rng.random((len(rays), 2)), self._local(movers), optics)
        dropout_chances = DROPOUT_CHANCE + FAR_DROPOUT_CHANCE * (ranges / optics.max_range_m) ** 3
        returned = (ranges > NEAREST_M) & (ranges < optics.max_range_m)
        returned &= rng.random(len(rays)) > dropout_chances
        noisy = ranges + rng.normal(0, optics.noise_m, len(rays))
        return np.where(returned, noisy, 0), np.where(returned, stems, NO_STEM)

    def _first_hits(self, rays: Array, chances: Array, movers: Array, optics: Optics) -> tuple[Array, Array]:
        """Each ray's range without noise, and its stem. Many rays are shared between two threads."""
        ranges = np.empty(len(rays))
        stems = np.empty(len(rays), np.int64)

        def trace(part: slice) -> None:
            ranges[part], stems[part] = _trace(
                rays[part],
                chances[part],
                float(optics.divergence),
                float(optics.max_range_m),
                movers,
                self._shapes,
                self._cubes,
                self._ground,
            )

        if len(rays) < 2 * RAYS_PER_THREAD:
            trace(slice(None))
        else:
            parts = [slice(first, first + RAYS_PER_THREAD) for first in range(0, len(rays), RAYS_PER_THREAD)]
            with ThreadPoolExecutor(2) as pool:
                list(pool.map(trace, parts))
        return ranges, stems

    def _local(self, shapes: Array) -> Array:
        moved = shapes.copy()
        moved[:, START : START + 3] -= self._corner
        return moved


def _cubes(shapes: Array, ground_heights: Array) -> _Cubes:
    """Lists each shape in all the cubes of its bounding box."""
    starts = shapes[:, START : START + 3]
    ends = starts + shapes[:, AXIS : AXIS + 3] * shapes[:, LENGTH, None]
    padding = OVAL_MARGIN * np.maximum(shapes[:, RADIUS], shapes[:, END_RADIUS])[:, None] + BEAM_M
    low = np.minimum(starts, ends) - padding
    high = np.maximum(starts, ends) + padding

    top = high[:, Z].max(initial=ground_heights.max() + EMPTY_SKY_M)
    size = np.r_[(np.array(ground_heights.shape) - 1) * CELL_M, top + 1].astype(np.int64)
    low = np.clip(low, 0, size - 1).astype(np.int32)
    high = np.clip(high, 0, size - 1).astype(np.int32)
    first = np.zeros(size.prod() + 1, np.int32)
    members = np.empty((high - low + 1).prod(1).sum(), np.int32)
    _list_by_cube(low, high, size, first, members)
    return _Cubes(size, first, members)


@kernel
def _list_by_cube(low: Array, high: Array, size: Array, first: Array, members: Array) -> None:
    """A counting sort. One pass counts each cube's shapes, and the next fills each cube's list from its end."""
    for filling in (False, True):
        for n in range(len(low)):
            for i in range(low[n, X], high[n, X] + 1):
                for j in range(low[n, Y], high[n, Y] + 1):
                    for k in range(low[n, Z], high[n, Z] + 1):
                        cube = (i * size[Y] + j) * size[Z] + k
                        if filling:
                            first[cube] -= 1
                            members[first[cube]] = n
                        else:
                            first[cube] += 1
        if not filling:
            for cube in range(1, len(first)):
                first[cube] += first[cube - 1]


@kernel
def _trace(
    rays: Array,
    chances: Array,
    divergence: float,
    max_range: float,
    movers: Array,
    shapes: Array,
    cubes: _Cubes,
    ground: Array,
) -> tuple[Array, Array]:
    """Walks each ray from cube to cube (Amanatides and Woo 1987) until nothing ahead can be nearer than its hit."""
    size, first, members = cubes
    ranges = np.empty(len(rays))
    stems = np.empty(len(rays), np.int64)
    for r in range(len(rays)):
        ray = (rays[r, X], rays[r, Y], rays[r, Z], rays[r, DX], rays[r, DY], rays[r, DZ])
        chance = chances[r, SHAPE_CHANCE]
        nearest = max_range
        stem = NO_STEM
        for n in range(len(movers)):
            nearest = min(nearest, _shape_range(movers, n, ray, divergence, chance))
        nearest = min(nearest, _ground_range(ground, ray, nearest, chances[r, HERB_CHANCE] ** 2))

        # For each axis: the ray's cube, the range that it takes to cross a cube, and the range of the next crossing.
        x, y, z, dx, dy, dz = ray
        i = int(x)
        j = int(y)
        k = int(z)
        per_x = 1 / max(abs(dx), TINY)
        per_y = 1 / max(abs(dy), TINY)
        per_z = 1 / max(abs(dz), TINY)
        next_x = (i + 1 - x if dx > 0 else x - i) * per_x
        next_y = (j + 1 - y if dy > 0 else y - j) * per_y
        next_z = (k + 1 - z if dz > 0 else z - k) * per_z
        while 0 <= i < size[X] and 0 <= j < size[Y] and 0 <= k < size[Z]:
            cube = (i * size[Y] + j) * size[Z] + k
            for member in range(first[cube], first[cube + 1]):
                n = members[member] + 0  # widened, so that one compiled version serves these and the movers
                a, b, c = _passing(shapes, n, ray)
                passes_wide = a * c - b * b > a * (OVAL_MARGIN * shapes[n, RADIUS] + BEAM_M) ** 2
                if passes_wide:
                    continue
                distance = _shape_range(shapes, n, ray, divergence, chance)
                if distance < nearest and rays[r, TIME] < shapes[n, GONE_AT]:
                    nearest = distance
                    stem = int(shapes[n, STEM])

            leaves = min(next_x, next_y, next_z)
            if nearest <= leaves:
                break
            if leaves == next_x:
                i += 1 if dx > 0 else -1
                next_x += per_x
            elif leaves == next_y:
                j += 1 if dy > 0 else -1
                next_y += per_y
            else:
                k += 1 if dz > 0 else -1
                next_z += per_z
        ranges[r] = nearest
        stems[r] = stem
    return ranges, stems


@kernel
def _ground_range(ground: Array, ray: Ray, limit: float, lift: float) -> float:
    """Marches along the ray in steps that cannot pass the ground. Herbs stop it at the share `lift` of their height."""
    reached = 0.0
    reached_before = 0.0
    gap_before = 1.0
    while reached < limit:
        u = (ray[X] + reached * ray[DX]) / CELL_M
        v = (ray[Y] + reached * ray[DY]) / CELL_M
        if not (0 <= u < ground.shape[0] - 1 and 0 <= v < ground.shape[1] - 1):
            break
        # The ray's height over the herbs, with the ground bilinear between its nodes.
        i = int(u)
        j = int(v)
        west = ground[i, j, HEIGHT] + (v - j) * (ground[i, j + 1, HEIGHT] - ground[i, j, HEIGHT])
        east = ground[i + 1, j, HEIGHT] + (v - j) * (ground[i + 1, j + 1, HEIGHT] - ground[i + 1, j, HEIGHT])
        gap = ray[Z] + reached * ray[DZ] - west - (u - i) * (east - west) - lift * ground[i, j, HERBS]
        if gap <= 0:
            return reached_before + (reached - reached_before) * gap_before / (gap_before - gap)
        reached_before = reached
        gap_before = gap
        closing = max(STEEPEST_GROUND - ray[DZ], LEAST_CLOSING)
        reached += max(LEAST_STEP_M, gap / closing)
    return MISS


@kernel
def _passing(shapes: Array, n: int, ray: Ray) -> tuple[float, float, float]:
    """At the range t, the ray's squared distance from a shape's axis is a t² - 2 b t + c. A ball's axis is a point.

    So the ray comes nearest at the range b / a, and its squared distance there is c - b² / a.
    """
    x = ray[X] - shapes[n, START + X]
    y = ray[Y] - shapes[n, START + Y]
    z = ray[Z] - shapes[n, START + Z]
    axis_x = shapes[n, AXIS + X]
    axis_y = shapes[n, AXIS + Y]
    axis_z = shapes[n, AXIS + Z]
    along = x * axis_x + y * axis_y + z * axis_z
    climb = ray[DX] * axis_x + ray[DY] * axis_y + ray[DZ] * axis_z
    a = 1 - climb * climb + LEAST_SQUARED_SINE
    b = along * climb - (x * ray[DX] + y * ray[DY] + z * ray[DZ])
    c = x * x + y * y + z * z - along * along
    return a, b, c


@kernel
def _shape_range(shapes: Array, n: int, ray: Ray, divergence: float, chance: float) -> float:
    """The range at which the ray returns from shape `n`, or MISS."""
    a, b, c = _passing(shapes, n, ray)
    if b <= 0:
        return MISS
    # A shape is met again in each cube that it touches, and must give the same answer there.
    chance = (chance * _SHAPE_SCRAMBLE + n * _GOLDEN_STEP) % 1

    # Foliage stops a beam at an exponentially distributed depth.
    if shapes[n, DENSITY] > 0:
        half_chord = sqrt(max(shapes[n, RADIUS] ** 2 - c + b * b, 0.0))
        depth = -np.log(chance) / shapes[n, DENSITY]
        return b - half_chord + depth if depth < 2 * half_chord else MISS

    # A frustum is taken for a cylinder, with the radius that it has where the ray comes nearest.
    along = 0.0  # how far along the axis the ray begins
    climb = 0.0  # and how much farther it gets in a metre
    for k in range(3):
        along += (ray[X + k] - shapes[n, START + k]) * shapes[n, AXIS + k]
        climb += ray[DX + k] * shapes[n, AXIS + k]
    share = (along + b / a * climb) / shapes[n, LENGTH]
    if abs(share - 0.5) > 0.5 + END_OVERLAP:
        return MISS
    radius = shapes[n, RADIUS] + share * (shapes[n, END_RADIUS] - shapes[n, RADIUS])

    # The oval is a circle where its wide direction is shrunk, and its narrow one stretched.
    wide = 0.0  # like `along` and `climb`, for the vector OVAL
    wide_step = 0.0
    for k in range(2):
        wide += (ray[X + k] - shapes[n, START + k] - along * shapes[n, AXIS + k]) * shapes[n, OVAL + k]
        wide_step += (ray[DX + k] - climb * shapes[n, AXIS + k]) * shapes[n, OVAL + k]
    oval = sqrt(shapes[n, OVAL] ** 2 + shapes[n, OVAL + 1] ** 2) + TINY
    stretch = (1 - oval) ** -2
    shrink = (stretch - (1 + oval) ** -2) / oval**2
    a = stretch * a - shrink * wide_step * wide_step
    b = stretch * b + shrink * wide * wide_step
    c = stretch * c - shrink * wide * wide
    return _cylinder_range(a, b, c, radius, divergence, chance)


@kernel
def _cylinder_range(a: float, b: float, c: float, radius: float, divergence: float, chance: float) -> float:
    """The range at which a beam returns from a round cylinder that it passes as in `_passing`, or MISS.

    An edge returns when it catches enough of the beam, so the beam's width fattens a stem.
    """
    off_axis = sqrt(max(c - b * b / a, 0.0))
    beam_radius = EXIT_RADIUS_M + divergence * b / a / 2
    overlap = min(off_axis + radius, beam_radius) - max(off_axis - radius, -beam_radius)
    caught = overlap / (2 * beam_radius)
    if caught < LEAST_CAUGHT + CAUGHT_SPREAD * chance:
        return MISS
    mixing = chance * _MIXING_SCRAMBLE % 1 / MIXED_CHANCE
    trailing = MOST_TRAILING_M * mixing**2 if caught < MIXED_UNDER and mixing < 1 else 0.0
    half_chord = sqrt(max(radius * radius - off_axis * off_axis, 0.0) / a)
    return b / a - half_chord + trailing
