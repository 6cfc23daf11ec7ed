"""Holding stems against their neighbours, across the seams of the tiles."""

import numpy as np
from scipy.spatial import cKDTree

from processing.stems.evidence import LONG_LEVELS
from processing.stems.sleeve import BREAST_LEVEL
from processing.stems.stem import Stem

_SEARCH_M = 2.5  # between two stems at breast height, for them to be compared
_LOWER_LEVELS = 8  # a stem is the better measured for each of these that was seen
_SHARED_WOOD = 0.8  # of the sum of their radii. Axes that are nearer belong to one stem
_GUESS_PER_M = 0.06  # how far an axis may be off for each metre that it was carried down unseen
_WELL_INSIDE = 0.8  # of the radius
_WITNESSES = 5  # long stems around a short one
_FAINT = 0.25  # of the neighbours' points to a square metre of bark


def without_faint(stems: list[Stem]) -> list[Stem]:
    """Drops short shapes that stop far fewer beams than the long stems around them: twigs that happen to line up."""
    long = [stem for stem in stems if stem.seen.sum() >= LONG_LEVELS]
    if not long:
        return stems
    places = cKDTree([stem.position for stem in long])
    densities = np.array([_density(stem) for stem in long])
    count = min(_WITNESSES, len(long))
    _, witnesses = places.query([stem.position for stem in stems], range(1, count + 1))
    kept = []
    for stem, usual in zip(stems, np.median(densities[witnesses], axis=1), strict=True):
        if stem.seen.sum() >= LONG_LEVELS or _density(stem) >= _FAINT * usual:
            kept.append(stem)
    return kept


def _density(stem: Stem) -> float:
    return float(stem.bark_points / stem.radii[stem.seen].sum())


def without_twins(stems: list[Stem]) -> list[Stem]:
    """Of stems that share their wood at breast height or on their way down to it, the best measured one stays.

    They are one stem found in two tiles or beyond a gap, or the limbs of a fork above breast height.
    """
    stems = sorted(stems, key=lambda stem: (-stem.seen[:_LOWER_LEVELS].sum(), -stem.bark_points))
    positions = np.reshape([stem.position for stem in stems], (-1, 2))
    kept = np.zeros(len(stems), bool)
    for n, near in enumerate(cKDTree(positions).query_ball_point(positions, _SEARCH_M)):
        hollow = not any(_encloses(stems[n], stems[other]) for other in near)
        twin = any(_joins(stems[n], stems[other]) for other in near if kept[other])
        kept[n] = hollow and not twin
    return [stem for stem, keep in zip(stems, kept, strict=True) if keep]


def _encloses(stem: Stem, other: Stem) -> bool:
    """Whether the other's bark was seen well inside this one, which is then a ring of its twigs."""
    inner = np.hypot(*(stem.position - other.position)) + other.radii[BREAST_LEVEL]
    return bool(other.measured[BREAST_LEVEL] and inner < _WELL_INSIDE * stem.radii[BREAST_LEVEL])


def _joins(stem: Stem, better: Stem) -> bool:
    """Whether the stem runs into the better one, between its lowest seen level and breast height."""
    lowest = max(int(stem.seen.argmax()), BREAST_LEVEL)
    levels = slice(BREAST_LEVEL, lowest + 1)
    z = stem.ground_z + stem.heights[levels]
    apart = np.hypot(*(stem.centres[levels] - better.centre_at(z)).T)
    radius = np.interp(z - better.ground_z, better.heights, better.radii)
    unseen = z[-1] - z
    return bool((apart < _SHARED_WOOD * (radius + stem.radii[levels]) + _GUESS_PER_M * unseen).any())
