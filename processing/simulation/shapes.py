"""A forest as shapes that a laser can hit: solid frustums for wood, porous balls for foliage."""

import numpy as np
from numpy.random import Generator

from processing.arrays import Array
from processing.simulation.forest import Forest, SimulatedStem

# The columns of a shape. A frustum runs from START along AXIS; a ball lies at START and has a DENSITY, in hits a metre.
START = 0
AXIS = 3
LENGTH = 6
RADIUS = 7
END_RADIUS = 8
OVAL = 9
DENSITY = 11
STEM = 12
GONE_AT = 13
COLUMNS = 14
NO_STEM = -1
STUMP_M = 0.1  # shapes that begin above this fall with their tree


def forest_shapes(forest: Forest, felled_at: Array, rng: Generator) -> Array:
    shapes = [np.empty((0, COLUMNS), np.float32)]
    for number, stem in enumerate(forest.stems):
        tree = np.r_[_trunk(stem, number, rng), _crown(stem, rng)]
        tree[tree[:, START + 2] > stem.base[2] + STUMP_M, GONE_AT] = felled_at[number]
        shapes.append(tree)
    return np.concatenate([*shapes, *(_sapling(base, rng) for base in forest.saplings)])


def frustums(starts: Array, ends: Array, radius: Array | float, end_radius: Array | float) -> Array:
    shapes = _shapes(starts, radius)
    shapes[:, LENGTH] = np.linalg.norm(ends - starts, axis=1)
    shapes[:, END_RADIUS] = end_radius
    shapes[:, AXIS:LENGTH] = (ends - starts) / shapes[:, LENGTH, None]
    return shapes


def _shapes(starts: Array, radius: Array | float, density: float = 0) -> Array:
    shapes = np.zeros((len(starts), COLUMNS), np.float32)
    shapes[:, START:AXIS] = starts
    shapes[:, RADIUS] = radius
    shapes[:, DENSITY:] = (density, NO_STEM, np.inf)
    return shapes


def _trunk(stem: SimulatedStem, number: int, rng: Generator) -> Array:
    """OVAL points along the stem's widest direction, and its length is the share by which the stem is wider there."""
    shapes = frustums(stem.centres[:-1], stem.centres[1:], stem.diameters[:-1] / 2, stem.diameters[1:] / 2)
    oval = rng.uniform(0, 0.04) * np.exp(1j * rng.uniform(0, np.pi))
    shapes[:, OVAL:DENSITY] = (oval.real, oval.imag)
    shapes[:, STEM] = number
    return shapes


def _crown(stem: SimulatedStem, rng: Generator) -> Array:
    """Dead branches under a live crown, whose branches each carry three tufts."""
    spruce = stem.group == "spruce"
    live_from = stem.height * (rng.uniform(0.08, 0.35) if spruce else rng.uniform(0.4, 0.6))
    dead_from = min(0.5 if spruce else rng.uniform(1.5, 5), live_from)
    dead = rng.uniform(dead_from, live_from, int((live_from - dead_from) * (9 if spruce else 3)))
    up_crown = rng.random(int((stem.height - live_from) * 4))
    roots = stem.centre(np.r_[live_from + up_crown * (stem.height - live_from), dead])
    live_lengths = (0.7 + 6 * stem.dbh) * (1.05 - up_crown) * rng.uniform(0.6, 1, len(up_crown))
    bearing = rng.uniform(0, 2 * np.pi, len(roots))
    rise = rng.normal(-0.25 if spruce else 0.1, 0.15, len(roots))
    reach = np.r_[live_lengths, rng.uniform(0.2, 1, len(dead))][:, None] * np.c_[np.cos(bearing), np.sin(bearing), rise]
    tufts = (roots + rng.uniform(0.35, 1, (3, len(roots), 1)) * reach)[:, : len(up_crown)].reshape(-1, 3)
    branches = frustums(roots, roots + reach, rng.uniform(0.006, 0.016, len(roots)), 0.004)
    return np.r_[branches, _shapes(tufts, rng.uniform(0.12, 0.28, len(tufts)), density=3.5)]


def _sapling(base: Array, rng: Generator) -> Array:
    height = rng.uniform(0.6, 3.5)
    levels = rng.uniform(0.2, height, int(6 + 7 * height))
    tufts = base + np.c_[rng.normal(0, 0.3, (len(levels), 2)) * (1.1 - levels / height)[:, None], levels]
    stalk = frustums(base[None], base[None] + (*rng.normal(0, 0.1, 2), height), 0.006 * height, 0.003)
    return np.r_[stalk, _shapes(tufts, rng.uniform(0.1, 0.22, len(levels)), density=4)]
