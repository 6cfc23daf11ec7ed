"""Whether a fitted surface is a stem: hollow, standing free, continuous, and reaching towards the ground."""

from dataclasses import dataclass

import numpy as np

from processing.arrays import Array
from processing.geometry.cylinder import AIR_SCATTERS, LEAST_AIR_M, SHELL_SCATTERS, WOOD_DEPTH
from processing.stems.sleeve import BEAM_U, BEAM_V, BREAST_LEVEL, LEVEL, Sleeve
from processing.stems.surface import Surface
from processing.stems.tracking import CLEAR_OF_CLUTTER, HOLLOW, STEP_M
from processing.survey.model import BREAST_HEIGHT_M

LEAST_LEVELS = 4
LONG_LEVELS = 10

# A track can have fewer pieces than its fit will have seen levels, and begin higher.
_LEAST_PIECES = LEAST_LEVELS - 1
_LONG_PIECES = LONG_LEVELS - 3
_HIGHEST_FOOT_M = BREAST_HEIGHT_M + 2 * STEP_M

_LEVEL_POINTS = 6
_SPARE_POINTS = 2  # beyond what clutter explains, for a level with hardly any
_STRETCH_LEVELS = 6  # a stem is judged by its best 3 m
_LEAST_POINTS = 80
_COMMON_RADIUS_M = 0.15  # a thicker stem needs more points in proportion
_SEEN_PER_HIDDEN = 1.5  # levels, for a stem to count as long when its foot is hidden
_CLEAR_AIR = 0.25  # clutter to bark

# Foliage scores 0.2 to 0.5 for evenness, bark 0.8 to 1 when simulated and down to 0.5 in patchy real scans.
_PATCHY = 0.5
_EVEN = 0.75
_LAYERS_PER_LEVEL = 4
_POINTS_PER_PATCH = 2  # each layer is cut into as many sides as gives this, within the next two
_FEWEST_SIDES = 3
_MOST_SIDES = 24
_STILL = 0.999  # the length of the beams' mean direction, if the sensor did not move

_SWOLLEN = 1.05  # times the narrowest radius below
_SWOLLEN_M = 0.003  # on top of that
_SLIVER = 0.93  # the length of the mean normal of an arc of 75 degrees
# A stem is lost to sight in its crown, and with few points reads too thick there.
_CROWN_LEVELS = 3
_CROWN_POINTS = 40


@dataclass(frozen=True)
class Evidence:
    seen: Array  # (k,) bool: the levels at which bark was clearly seen
    bark: Array  # (n,) bool: the points on it
    clutter: Array  # (k,) points to be expected in the bark's shell by chance


def worth_fitting(heights: Array) -> bool:
    """Whether a track with pieces at these heights above the ground could pass `is_stem`."""
    if len(heights) < _LEAST_PIECES:
        return False
    rooted = heights[0] < _HIGHEST_FOOT_M
    unbroken = heights[_LEAST_PIECES - 1] - heights[0] < LEAST_LEVELS * STEP_M
    return (rooted and unbroken) or len(heights) >= _LONG_PIECES


def weigh(sleeve: Sleeve, surface: Surface) -> Evidence:
    """Counts each level's points on the bark, in the air and in the wood."""
    offsets = surface.offsets
    scatter = surface.scatter[sleeve.levels]
    shell = SHELL_SCATTERS * scatter
    air = np.maximum(AIR_SCATTERS * scatter, LEAST_AIR_M)
    wood = -shell - np.maximum(scatter, WOOD_DEPTH * surface.radii[sleeve.levels])

    bark = np.abs(offsets) <= shell
    in_air = (offsets > shell) & (offsets < shell + air)
    on_bark = sleeve.sum_by_level(bark)
    clutter = sleeve.sum_by_level(in_air * 2 * shell / air)
    in_wood = sleeve.sum_by_level(offsets < wood)

    stands_out = on_bark > CLEAR_OF_CLUTTER * clutter + _SPARE_POINTS
    seen = (on_bark >= _LEVEL_POINTS) & stands_out & (in_wood < HOLLOW * on_bark)
    return Evidence(seen, bark & seen[sleeve.levels], clutter)


def is_stem(sleeve: Sleeve, surface: Surface, evidence: Evidence) -> bool:
    """The less of a stem was seen, and the higher up, the better that part has to look."""
    seen = evidence.seen
    stretch = _best_stretch(seen)
    stoutness = max(surface.radii[BREAST_LEVEL] / _COMMON_RADIUS_M, 1)
    if stretch.sum() < LEAST_LEVELS or evidence.bark.sum() < _LEAST_POINTS * stoutness:
        return False

    points = evidence.bark & stretch[sleeve.levels]
    evenness = _evenness(sleeve, surface, stretch, points)
    clear = evidence.clutter[stretch].sum() < _CLEAR_AIR * points.sum()
    lowest = int(seen.argmax())
    unbroken = stretch.sum() > LEAST_LEVELS
    rooted = lowest <= BREAST_LEVEL
    long = seen.sum() >= max(LONG_LEVELS, _SEEN_PER_HIDDEN * lowest)
    if evenness >= _EVEN and (long or (rooted and clear)):
        return True
    return bool(evenness >= _PATCHY and rooted and unbroken and (long or clear))


def trusted_levels(sleeve: Sleeve, surface: Surface, evidence: Evidence) -> Array:
    """The seen levels, less slivers, whose curve is lost in noise, and those that branches have swollen."""
    seen = evidence.seen
    above_butt = np.arange(len(seen)) >= BREAST_LEVEL
    narrowest = np.minimum.accumulate(np.where(seen & above_butt, surface.radii, np.inf))
    slender = surface.radii < _SWOLLEN * narrowest + _SWOLLEN_M

    on_bark = sleeve.sum_by_level(evidence.bark)
    normals_u = sleeve.sum_by_level(evidence.bark * surface.normals[:, 0])
    normals_v = sleeve.sum_by_level(evidence.bark * surface.normals[:, 1])
    curved = np.hypot(normals_u, normals_v) < _SLIVER * on_bark

    trusted = seen & slender & curved
    from_the_top = np.flatnonzero(seen)[LEAST_LEVELS:][::-1]
    for level in from_the_top[:_CROWN_LEVELS]:
        clear = evidence.clutter[level] < _CLEAR_AIR / 2 * on_bark[level]
        if clear and on_bark[level] >= _CROWN_POINTS:
            break
        trusted[level] = False
    return trusted


def side_of(normals: Array, sides: int) -> Array:
    """Which of that many equal sectors around a stem each (n, 2) outward direction lies in."""
    turns = np.arctan2(*normals.T) / (2 * np.pi)
    return (turns * sides + sides).astype(int) % sides


def _best_stretch(seen: Array) -> Array:
    """The seen levels within the lowest of the stretches that have most of them."""
    top = np.convolve(seen, np.ones(_STRETCH_LEVELS)).argmax()
    levels = np.arange(len(seen))
    return seen & (levels <= top) & (levels > top - _STRETCH_LEVELS)


def _evenness(sleeve: Sleeve, surface: Surface, stretch: Array, points: Array) -> float:
    """How fully the points fill their shell, against as many strewn evenly up each side. Foliage comes in tufts."""
    levels = sleeve.levels[points]
    within_level = (sleeve.points[points, LEVEL] - levels + 0.5) * _LAYERS_PER_LEVEL
    layer = levels * _LAYERS_PER_LEVEL + np.clip(within_level, 0, _LAYERS_PER_LEVEL - 1).astype(int)
    layers = _LAYERS_PER_LEVEL * int(stretch.sum())
    mean_beam = sleeve.points[points][:, [BEAM_U, BEAM_V]].mean(axis=0)
    if np.hypot(*mean_beam) > _STILL:
        layers = len(np.unique(layer))  # a sensor that stands still draws rings, with nothing between them

    sides = int(np.clip(len(levels) / layers / _POINTS_PER_PATCH, _FEWEST_SIDES, _MOST_SIDES))
    side = side_of(surface.normals[points], sides)
    filled = np.count_nonzero(np.bincount(layer * sides + side))
    left_empty = (1 - 1 / layers) ** np.bincount(side)  # the chance of that, for a patch on each side
    return float(filled / (layers * (1 - left_empty).sum()))
