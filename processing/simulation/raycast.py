"""Laser returns from a forest, with beam width, mixed returns at edges, porous foliage and dropouts."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from math import sqrt

import numpy as np

from processing.arrays import Array, kernel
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

Ray = tuple[float, float, float, float, float, float]  # origin and unit direction

MISS = 1e9
BEAM_M = 0.06  # the widest half footprint that is allowed for
RAYS_PER_THREAD = 4000  # fewer are not worth a second thread


@dataclass(frozen=True)
class Optics:
    noise_m: float = 0.015
    divergence: float = 0.003  # rad
    max_range_m: float = 60.0


class Scene:
    """The shapes, listed by the 1 m cubes that they touch."""

    def __init__(self, terrain: Terrain, shapes: Array) -> None:
        self._corner = np.r_[terrain.corner, terrain.heights.min() - 1]
        self._ground = np.stack([terrain.heights - self._corner[2], terrain.herbs], axis=-1)
        self._shapes = self._local(shapes)
        starts = self._shapes[:, START:AXIS]
        ends = starts + self._shapes[:, AXIS:LENGTH] * self._shapes[:, LENGTH, None]
        pad = 1.05 * np.maximum(shapes[:, RADIUS], shapes[:, END_RADIUS])[:, None] + BEAM_M
        low = np.minimum(starts, ends) - pad
        high = np.maximum(starts, ends) + pad
        top = high[:, 2].max(initial=self._ground[..., 0].max() + 5)
        self._size = np.r_[(np.array(terrain.heights.shape) - 1) * CELL_M, top + 1].astype(np.int64)
        low, high = (np.clip(corner, 0, self._size - 1).astype(np.int32) for corner in (low, high))
        self._first = np.zeros(self._size.prod() + 1, np.int32)
        self._members = np.empty((high - low + 1).prod(1).sum(), np.int32)
        _list_by_cube(low, high, self._size, self._first, self._members)

    def cast(
        self, origins: Array, directions: Array, times: Array, movers: Array, optics: Optics, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Each ray's range, 0 for no return, and the stem that it hit. `movers` are shapes that ride along."""
        rays = np.c_[origins - self._corner, directions, times]
        chances = rng.random((len(times), 2))
        ranges = np.empty(len(rays))
        stems = np.empty(len(rays), np.int64)
        world = (self._local(movers), self._shapes, self._first, self._members, self._size, self._ground)

        def trace(part: slice) -> None:
            beam = (float(optics.divergence), float(optics.max_range_m))
            _trace(rays[part], chances[part], *beam, *world, ranges[part], stems[part])

        if len(rays) < 2 * RAYS_PER_THREAD:
            trace(slice(None))
        else:
            with ThreadPoolExecutor(2) as pool:
                list(pool.map(trace, [slice(n, n + RAYS_PER_THREAD) for n in range(0, len(rays), RAYS_PER_THREAD)]))
        returned = (ranges > 0.5) & (ranges < optics.max_range_m)
        returned &= rng.random(len(rays)) > 0.01 + 0.5 * (ranges / optics.max_range_m) ** 3
        return np.where(returned, ranges + rng.normal(0, optics.noise_m, len(rays)), 0), np.where(
            returned, stems, NO_STEM
        )

    def _local(self, shapes: Array) -> Array:
        moved = shapes.copy()
        moved[:, START:AXIS] -= self._corner
        return moved


@kernel
def _list_by_cube(low: Array, high: Array, size: Array, first: Array, members: Array) -> None:
    """A counting sort: cube c holds members[first[c] : first[c + 1]]."""
    for filling in range(2):
        for n in range(len(low)):
            for i in range(low[n, 0], high[n, 0] + 1):
                for j in range(low[n, 1], high[n, 1] + 1):
                    for k in range(low[n, 2], high[n, 2] + 1):
                        cube = (i * size[1] + j) * size[2] + k
                        first[cube] += 1 - 2 * filling
                        if filling:
                            members[first[cube]] = n
        for cube in range(1, 0 if filling else len(first)):
            first[cube] += first[cube - 1]


@kernel
def _ground_range(rays: Array, ray: int, limit: float, ground: Array, lift: float) -> float:
    """Marches along the ray in steps that cannot pass the ground. Herbs stop it at the share `lift` of their height."""
    reached = 0.0
    before = 0.0
    gap_before = 1.0
    while reached < limit:
        u = (rays[ray, 0] + reached * rays[ray, 3]) / CELL_M
        v = (rays[ray, 1] + reached * rays[ray, 4]) / CELL_M
        if not (0 <= u < ground.shape[0] - 1 and 0 <= v < ground.shape[1] - 1):
            break
        i = int(u)
        j = int(v)
        west = ground[i, j, 0] + (v - j) * (ground[i, j + 1, 0] - ground[i, j, 0])
        east = ground[i + 1, j, 0] + (v - j) * (ground[i + 1, j + 1, 0] - ground[i + 1, j, 0])
        gap = rays[ray, 2] + reached * rays[ray, 5] - west - (u - i) * (east - west) - lift * ground[i, j, 1]
        if gap <= 0:
            return before + (reached - before) * gap_before / (gap_before - gap)
        before = reached
        gap_before = gap
        reached += max(0.15, gap / max(0.5 - rays[ray, 5], 0.1))
    return MISS


@kernel
def _passing(shapes: Array, n: int, ray: Ray) -> tuple[float, float, float]:
    """The squared distance of a ray's point from a shape's axis is a t² - 2 b t + c. A ball's axis is a point."""
    x = ray[0] - shapes[n, START]
    y = ray[1] - shapes[n, START + 1]
    z = ray[2] - shapes[n, START + 2]
    wx = shapes[n, AXIS]
    wy = shapes[n, AXIS + 1]
    wz = shapes[n, AXIS + 2]
    along = x * wx + y * wy + z * wz
    climb = ray[3] * wx + ray[4] * wy + ray[5] * wz
    b = along * climb - (x * ray[3] + y * ray[4] + z * ray[5])
    return 1 - climb * climb + 1e-12, b, x * x + y * y + z * z - along * along


@kernel
def _shape_range(shapes: Array, n: int, ray: Ray, divergence: float, chance: float) -> float:
    a, b, c = _passing(shapes, n, ray)
    if b <= 0:
        return MISS
    # A shape is met again in each cube that it touches, and must give the same answer there.
    chance = (chance * 977 + n * 0.6180339887) % 1
    if shapes[n, DENSITY] > 0:
        half_chord = sqrt(max(shapes[n, RADIUS] ** 2 - c + b * b, 0.0))
        depth = -np.log(chance) / shapes[n, DENSITY]
        return b - half_chord + depth if depth < 2 * half_chord else MISS

    along = climb = wide = wide_step = 0.0
    for k in range(3):
        along += (ray[k] - shapes[n, START + k]) * shapes[n, AXIS + k]
        climb += ray[3 + k] * shapes[n, AXIS + k]
    share = (along + b / a * climb) / shapes[n, LENGTH]
    if abs(share - 0.5) > 0.505:
        return MISS
    radius = shapes[n, RADIUS] + share * (shapes[n, END_RADIUS] - shapes[n, RADIUS])
    # The oval is a circle where its wide direction is shrunk, and its narrow one stretched.
    for k in range(2):
        wide += (ray[k] - shapes[n, START + k] - along * shapes[n, AXIS + k]) * shapes[n, OVAL + k]
        wide_step += (ray[3 + k] - climb * shapes[n, AXIS + k]) * shapes[n, OVAL + k]
    oval = sqrt(shapes[n, OVAL] ** 2 + shapes[n, OVAL + 1] ** 2) + 1e-9
    stretch = (1 - oval) ** -2
    shrink = (stretch - (1 + oval) ** -2) / oval**2
    a = stretch * a - shrink * wide_step * wide_step
    b = stretch * b + shrink * wide * wide_step
    miss = sqrt(max(stretch * c - shrink * wide * wide - b * b / a, 0.0))
    # An edge returns when it catches enough of the beam, so the beam's width fattens a stem.
    footprint = 0.004 + divergence * b / a / 2
    caught = (min(miss + radius, footprint) - max(miss - radius, -footprint)) / (2 * footprint)
    if caught < 0.1 + 0.4 * chance:
        return MISS
    mixed = chance * 613 % 1 / 0.15
    trailing = 0.35 * mixed**2 if caught < 0.6 and mixed < 1 else 0.0
    return b / a - sqrt(max(radius * radius - miss * miss, 0.0) / a) + trailing


@kernel
def _trace(
    rays: Array, chances: Array, divergence: float, max_range: float, movers: Array, shapes: Array,
    first: Array, members: Array, size: Array, ground: Array, ranges: Array, stems: Array,
) -> None:  # fmt: skip
    """Walks each ray from cube to cube (Amanatides and Woo 1987) until nothing ahead can be nearer than its hit."""
    for ray in range(len(rays)):
        best = max_range
        stem = NO_STEM
        chance = chances[ray, 0]
        line = (rays[ray, 0], rays[ray, 1], rays[ray, 2], rays[ray, 3], rays[ray, 4], rays[ray, 5])
        for n in range(len(movers)):
            best = min(best, _shape_range(movers, n, line, divergence, chance))
        best = min(best, _ground_range(rays, ray, best, ground, chances[ray, 1] ** 2))
        x, y, z, dx, dy, dz = line
        i = int(x)
        j = int(y)
        k = int(z)
        per_x = 1 / max(abs(dx), 1e-9)
        per_y = 1 / max(abs(dy), 1e-9)
        per_z = 1 / max(abs(dz), 1e-9)
        next_x = (i + 1 - x if dx > 0 else x - i) * per_x
        next_y = (j + 1 - y if dy > 0 else y - j) * per_y
        next_z = (k + 1 - z if dz > 0 else z - k) * per_z
        while 0 <= i < size[0] and 0 <= j < size[1] and 0 <= k < size[2]:
            cube = (i * size[1] + j) * size[2] + k
            for member in range(first[cube], first[cube + 1]):
                n = members[member] + 0  # widened, so that one compiled version serves these and the movers
                a, b, c = _passing(shapes, n, line)
                if a * c - b * b > a * (1.05 * shapes[n, RADIUS] + BEAM_M) ** 2:
                    continue
                distance = _shape_range(shapes, n, line, divergence, chance)
                if distance < best and rays[ray, 6] < shapes[n, GONE_AT]:
                    best = distance
                    stem = int(shapes[n, STEM])
            leaves = min(next_x, next_y, next_z)
            if best <= leaves:
                break
            if leaves == next_x:
                i = i + (1 if dx > 0 else -1)
                next_x = next_x + per_x
            elif leaves == next_y:
                j = j + (1 if dy > 0 else -1)
                next_y = next_y + per_y
            else:
                k = k + (1 if dz > 0 else -1)
                next_z = next_z + per_z
        ranges[ray] = best
        stems[ray] = stem
