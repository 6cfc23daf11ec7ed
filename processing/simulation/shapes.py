"""A forest as shapes that a laser can hit: solid frustums for wood, porous balls for foliage."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from processing.arrays import Array
from processing.simulation.forest import Forest, SimulatedStem

# The columns of a shape. Lengths are in metres, in the forest's coordinate frame.
START = 0  # three columns: the middle of a frustum's first end, or of a ball
AXIS = 3  # three columns: the unit vector along a frustum; zero for a ball
LENGTH = 6
RADIUS = 7  # at the start
END_RADIUS = 8
OVAL = 9  # two columns: points where a stem is widest, and its length is the share by which it is wider there
DENSITY = 11  # hits a metre within a ball; zero for a frustum
STEM = 12  # the number of the stem whose trunk this is, or NO_STEM
GONE_AT = 13  # the time at which it falls
COLUMNS = 14
NO_STEM = -1

# Trunks.
STUMP_M = 0.1  # shapes that begin above this fall with their tree
MOST_OVAL = 0.04


@dataclass(frozen=True)
class _CrownForm:
    live_from: tuple[float, float]  # as a share of the tree's height
    dead_branches_per_m: int
    branch_rise: float  # the mean, in metres a metre outwards


_SPRUCE_CROWN = _CrownForm(live_from=(0.08, 0.35), dead_branches_per_m=9, branch_rise=-0.25)
_OTHER_CROWN = _CrownForm(live_from=(0.4, 0.6), dead_branches_per_m=3, branch_rise=0.1)

# Branches.
SPRUCE_DEAD_FROM_M = 0.5
OTHER_DEAD_FROM_M = (1.5, 5)
DEAD_LENGTH_M = (0.2, 1)
LIVE_BRANCHES_PER_M = 4
CROWN_RADIUS_M = 0.7  # at the crown's base; and besides,
CROWN_RADIUS_PER_DBH = 6
CROWN_APEX = 1.05  # where the crown's cone would close, in lengths of the crown from its base
LIVE_LENGTH = (0.6, 1)  # as a share of that cone's radius
BRANCH_RISE_SD = 0.15
BRANCH_RADIUS_M = (0.006, 0.016)
BRANCH_TIP_RADIUS_M = 0.004

# The foliage on each live branch.
TUFTS_PER_BRANCH = 3
TUFT_ALONG = (0.35, 1)  # as a share of the branch's length
TUFT_RADIUS_M = (0.12, 0.28)
TUFT_DENSITY = 3.5

# Saplings: a stalk in a cone of tufts.
SAPLING_HEIGHT_M = (0.6, 3.5)
SAPLING_TOP_SD_M = 0.1  # from over the base
STALK_RADIUS_PER_HEIGHT = 0.006
STALK_TIP_RADIUS_M = 0.003
SAPLING_TUFTS = 6  # and besides,
SAPLING_TUFTS_PER_M = 7
SAPLING_TUFTS_FROM_M = 0.2
SAPLING_SPREAD_SD_M = 0.3  # of the tufts around the stalk, near the ground
SAPLING_APEX = 1.1  # where their cone would close, in heights of the sapling
SAPLING_TUFT_RADIUS_M = (0.1, 0.22)
SAPLING_TUFT_DENSITY = 4


def forest_shapes(forest: Forest, felled_at: Array, rng: Generator) -> Array:
    """The (n, COLUMNS) shapes of all the trees and saplings. `felled_at` has a time for each stem."""
    shapes = [np.empty((0, COLUMNS), np.float32)]
    for number, stem in enumerate(forest.stems):
        tree = np.r_[_trunk(stem, number, rng), _crown(stem, rng)]
        above_stump = tree[:, START + 2] > stem.base[2] + STUMP_M
        tree[above_stump, GONE_AT] = felled_at[number]
        shapes.append(tree)
    shapes += [_sapling(base, rng) for base in forest.saplings]
    return np.concatenate(shapes)


def frustums(starts: Array, ends: Array, radius: Array | float, end_radius: Array | float) -> Array:
    """Solid shapes between (n, 3) points."""
    shapes = _balls(starts, radius, density=0)
    shapes[:, LENGTH] = np.linalg.norm(ends - starts, axis=1)
    shapes[:, END_RADIUS] = end_radius
    shapes[:, AXIS : AXIS + 3] = (ends - starts) / shapes[:, LENGTH, None]
    return shapes


def _balls(centres: Array, radius: Array | float, density: float) -> Array:
    shapes = np.zeros((len(centres), COLUMNS), np.float32)
    shapes[:, START : START + 3] = centres
    shapes[:, RADIUS] = radius
    shapes[:, DENSITY] = density
    shapes[:, STEM] = NO_STEM
    shapes[:, GONE_AT] = np.inf
    return shapes


def _trunk(stem: SimulatedStem, number: int, rng: Generator) -> Array:
    """A frustum from each of the stem's levels to the next."""
    radii = stem.diameters / 2
    shapes = frustums(stem.centres[:-1], stem.centres[1:], radii[:-1], radii[1:])
    oval = rng.uniform(0, MOST_OVAL) * np.exp(1j * rng.uniform(0, np.pi))
    shapes[:, OVAL : OVAL + 2] = (oval.real, oval.imag)
    shapes[:, STEM] = number
    return shapes


def _crown(stem: SimulatedStem, rng: Generator) -> Array:
    """Dead branches under a live crown, whose branches carry tufts of foliage."""
    is_spruce = stem.group == "spruce"
    form = _SPRUCE_CROWN if is_spruce else _OTHER_CROWN

    # Where the branches leave the stem: first the live ones, then the dead.
    live_from = stem.height * rng.uniform(*form.live_from)
    dead_from = SPRUCE_DEAD_FROM_M if is_spruce else rng.uniform(*OTHER_DEAD_FROM_M)
    dead_from = min(dead_from, live_from)
    crown_length = stem.height - live_from
    dead_count = int((live_from - dead_from) * form.dead_branches_per_m)
    live_count = int(crown_length * LIVE_BRANCHES_PER_M)
    dead_heights = rng.uniform(dead_from, live_from, dead_count)
    up_crown = rng.random(live_count)  # from 0 at its base to 1 at the top
    roots = stem.centre(np.r_[live_from + up_crown * crown_length, dead_heights])

    # From each root to the branch's tip.
    cone_radii = (CROWN_RADIUS_M + CROWN_RADIUS_PER_DBH * stem.dbh) * (CROWN_APEX - up_crown)
    live_lengths = cone_radii * rng.uniform(*LIVE_LENGTH, live_count)
    bearings = rng.uniform(0, 2 * np.pi, len(roots))
    rises = rng.normal(form.branch_rise, BRANCH_RISE_SD, len(roots))
    dead_lengths = rng.uniform(*DEAD_LENGTH_M, dead_count)
    spans = np.r_[live_lengths, dead_lengths][:, None] * np.c_[np.cos(bearings), np.sin(bearings), rises]

    along = rng.uniform(*TUFT_ALONG, (TUFTS_PER_BRANCH, len(roots), 1))
    tufts = (roots + along * spans)[:, :live_count].reshape(-1, 3)
    branches = frustums(roots, roots + spans, rng.uniform(*BRANCH_RADIUS_M, len(roots)), BRANCH_TIP_RADIUS_M)
    foliage = _balls(tufts, rng.uniform(*TUFT_RADIUS_M, len(tufts)), TUFT_DENSITY)
    return np.r_[branches, foliage]


def _sapling(base: Array, rng: Generator) -> Array:
    height = rng.uniform(*SAPLING_HEIGHT_M)
    count = int(SAPLING_TUFTS + SAPLING_TUFTS_PER_M * height)
    levels = rng.uniform(SAPLING_TUFTS_FROM_M, height, count)
    offsets = rng.normal(0, SAPLING_SPREAD_SD_M, (count, 2)) * (SAPLING_APEX - levels / height)[:, None]
    top = base + (*rng.normal(0, SAPLING_TOP_SD_M, 2), height)
    stalk = frustums(base[None], top[None], STALK_RADIUS_PER_HEIGHT * height, STALK_TIP_RADIUS_M)
    foliage = _balls(base + np.c_[offsets, levels], rng.uniform(*SAPLING_TUFT_RADIUS_M, count), SAPLING_TUFT_DENSITY)
    return np.r_[stalk, foliage]
