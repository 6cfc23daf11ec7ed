"""Whether a fitted surface is a stem: hollow, standing free, continuous, and reaching towards the ground."""

from dataclasses import dataclass

import numpy as np

from processing.arrays import Array
from processing.stems.sleeve import BEAM_U, BEAM_V, BREAST_LEVEL, LEVEL, Sleeve
from processing.stems.surface import Surface
from processing.stems.tracking import STEP_M
from processing.survey.model import BREAST_HEIGHT_M

LEAST_LEVELS = 4
LONG_LEVELS = 10

_LEVEL_POINTS = 6
_STRETCH_LEVELS = 6  # a stem is judged by its best 3 m
_LAYERS_PER_LEVEL = 4
_LEAST_POINTS, _COMMON_RADIUS_M = 80, 0.15  # a thicker stem needs more in proportion
# Foliage scores 0.2 to 0.5 for evenness, bark 0.8 to 1 when simulated and down to 0.5 in patchy real scans.
_PATCHY = 0.5
_EVEN = 0.75
_CLEAR_AIR = 0.25  # clutter to bark
_SWOLLEN, _SWOLLEN_M = 1.05, 0.003  # over the narrowest radius below
_CROWN_LEVELS, _CROWN_POINTS = 3, 40  # a stem is lost to sight in its crown, and with few points reads too thick there
_SLIVER = 0.93  # the length of the mean normal of an arc of 75 degrees
_STILL = 0.999  # the length of the beams' mean direction, if the sensor did not move


@dataclass(frozen=True)
class Evidence:
    seen: Array  # (k,) bool: the levels at which bark was clearly seen
    bark: Array  # (n,) bool: the points on it
    clutter: Array  # (k,) points to be expected in the bark's shell by chance


def worth_fitting(heights: Array) -> bool:
    """Whether a track with pieces at these heights above the ground could pass `is_stem`."""
    if len(heights) < LEAST_LEVELS - 1:
        return False
    rooted = (
        heights[0] < BREAST_HEIGHT_M + 2 * STEP_M and heights[LEAST_LEVELS - 2] - heights[0] < LEAST_LEVELS * STEP_M
    )
    return rooted or len(heights) >= LONG_LEVELS - 3


def weigh(sleeve: Sleeve, surface: Surface) -> Evidence:
    levels = sleeve.levels
    count = len(surface.radii)
    offsets = surface.offsets
    scatter = surface.scatter[levels]
    shell = 2 * scatter
    air = np.maximum(3 * scatter, 0.04)
    bark = np.abs(offsets) <= shell
    on = np.bincount(levels, bark, count)
    clutter = np.bincount(levels, ((offsets > shell) & (offsets < shell + air)) * 2 * shell / air, count)
    inside = np.bincount(levels, offsets < -shell - np.maximum(scatter, 0.1 * surface.radii[levels]), count)
    seen = (on >= _LEVEL_POINTS) & (on > 2 * clutter + 2) & (inside < 0.25 * on)
    return Evidence(seen, bark & seen[levels], clutter)


def is_stem(sleeve: Sleeve, surface: Surface, evidence: Evidence) -> bool:
    """The less of a stem was seen, and the higher up, the better that part has to look."""
    seen = evidence.seen
    runs = np.convolve(seen, np.ones(_STRETCH_LEVELS))
    stoutness = max(surface.radii[BREAST_LEVEL] / _COMMON_RADIUS_M, 1)
    if runs.max() < LEAST_LEVELS or evidence.bark.sum() < _LEAST_POINTS * stoutness:
        return False
    stretch = seen & (np.abs(np.arange(len(seen)) - runs.argmax() + (_STRETCH_LEVELS - 1) / 2) < _STRETCH_LEVELS / 2)
    points = evidence.bark & stretch[sleeve.levels]
    evenness = _evenness(sleeve, surface, stretch, points)
    clear = evidence.clutter[stretch].sum() < _CLEAR_AIR * points.sum()
    lowest = int(seen.argmax())
    unbroken = runs.max() > LEAST_LEVELS
    rooted = lowest <= BREAST_LEVEL
    long = seen.sum() >= max(LONG_LEVELS, 1.5 * lowest)
    if evenness >= _EVEN and (long or (rooted and clear)):
        return True
    return bool(evenness >= _PATCHY and rooted and unbroken and (long or clear))


def trusted_levels(sleeve: Sleeve, surface: Surface, evidence: Evidence) -> Array:
    """The seen levels, less slivers, whose curve is lost in noise, and those that branches have swollen."""
    seen = evidence.seen
    radii = surface.radii
    narrowest = np.minimum.accumulate(np.where(seen & (np.arange(len(seen)) >= BREAST_LEVEL), radii, np.inf))
    trusted = seen & (radii < _SWOLLEN * narrowest + _SWOLLEN_M)
    on = np.bincount(sleeve.levels, evidence.bark, len(seen))
    facing = (np.bincount(sleeve.levels, evidence.bark * along, len(seen)) for along in surface.normals.T)
    trusted &= np.hypot(*facing) < _SLIVER * on
    for level in np.flatnonzero(seen)[LEAST_LEVELS:][::-1][:_CROWN_LEVELS]:
        if on[level] >= _CROWN_POINTS and evidence.clutter[level] < _CLEAR_AIR / 2 * on[level]:
            break
        trusted[level] = False
    return trusted


def _evenness(sleeve: Sleeve, surface: Surface, stretch: Array, points: Array) -> float:
    """How fully the points fill their shell, against as many strewn evenly up each side. Foliage comes in tufts."""
    levels = sleeve.levels[points]
    layers = _LAYERS_PER_LEVEL * int(stretch.sum())
    within = np.clip((sleeve.points[points, LEVEL] - levels + 0.5) * _LAYERS_PER_LEVEL, 0, _LAYERS_PER_LEVEL - 1)
    layer = levels * _LAYERS_PER_LEVEL + within.astype(int)
    if np.hypot(*sleeve.points[points][:, [BEAM_U, BEAM_V]].mean(axis=0)) > _STILL:
        layers = len(np.unique(layer))  # a sensor that stands still draws rings, with nothing between them
    sides = int(np.clip(len(levels) / layers / 2, 3, 24))
    side = (np.arctan2(*surface.normals[points].T) / (2 * np.pi) * sides + sides).astype(int) % sides
    expected = layers * (1 - (1 - 1 / layers) ** np.bincount(side)).sum()
    return float(np.count_nonzero(np.bincount(layer * sides + side)) / expected)
