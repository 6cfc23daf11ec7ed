"""One stem to a tree: drops what was found twice, at a seam or beyond a gap, and limbs that fork above breast height."""

import numpy as np
from scipy.spatial import cKDTree

from processing.stems.sleeve import BREAST_LEVEL
from processing.stems.stem import Stem

_SEARCH_M = 2.5
_GUESS_PER_M = 0.06  # how far an axis may be off for each metre that it was carried down unseen


def without_twins(stems: list[Stem]) -> list[Stem]:
    """Of stems that share their wood at breast height or on their way down to it, the best measured one stays."""
    stems = sorted(stems, key=lambda stem: (-stem.measured[: 4 * BREAST_LEVEL].sum(), -stem.bark_points))
    positions = np.reshape([stem.position for stem in stems], (-1, 2))
    kept = np.zeros(len(stems), bool)
    for n, near in enumerate(cKDTree(positions).query_ball_point(positions, _SEARCH_M)):
        kept[n] = not any(_joins(stems[n], stems[other]) for other in near if kept[other])
    return [stem for stem, keep in zip(stems, kept, strict=True) if keep]


def _joins(stem: Stem, better: Stem) -> bool:
    lowest = max(int(stem.measured.argmax()), BREAST_LEVEL)
    levels = slice(BREAST_LEVEL, lowest + 1)
    z = stem.ground_z + stem.heights[levels]
    apart = np.hypot(*(stem.centres[levels] - better.centre_at(z)).T)
    radius = np.interp(z - better.ground_z, better.heights, better.radii)
    unseen = z[-1] - z
    return bool((apart < 0.8 * (radius + stem.radii[levels]) + _GUESS_PER_M * unseen).any())
