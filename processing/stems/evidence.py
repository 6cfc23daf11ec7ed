"""Whether a fitted surface is a stem: hollow, standing free, continuous, and reaching towards the ground."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from processing.arrays import Array
from processing.stems.sleeve import BREAST_LEVEL, LEVEL, Sleeve
from processing.stems.surface import Surface
from processing.stems.tracking import STEP_M
from processing.survey.model import BREAST_HEIGHT_M

LEAST_LEVELS = 4
LONG_LEVELS = 10

_LEVEL_POINTS = 6
_STRETCH_LEVELS = 6  # a stem is judged by its best 3 m
_LAYERS_PER_LEVEL = 4
_LEAST_POINTS = 80
# Foliage scores 0.2 to 0.5 for evenness, bark 0.8 to 1 when simulated and down to 0.5 in patchy real scans.
_PATCHY, _EVEN = 0.5, 0.75
_CLEAR_AIR = 0.25  # clutter to bark


class Grade(Enum):
    NO_STEM = auto()
    LIKELY = auto()  # short or patchy: it has yet to be held against its neighbours
    CERTAIN = auto()


@dataclass(frozen=True)
class Evidence:
    seen: Array  # (k,) bool: the levels at which bark was clearly seen
    bark: Array  # (n,) bool: the points on it
    clutter: Array  # (k,) points to be expected in the bark's shell by chance


def worth_fitting(heights: Array) -> bool:
    """Whether a track with pieces at these heights above the ground could pass `grade_stem`."""
    if len(heights) < LEAST_LEVELS - 1:
        return False
    rooted = (
        heights[0] < BREAST_HEIGHT_M + 2 * STEP_M and heights[LEAST_LEVELS - 2] - heights[0] < LEAST_LEVELS * STEP_M
    )
    return rooted or len(heights) >= LONG_LEVELS - 3


def weigh(sleeve: Sleeve, surface: Surface) -> Evidence:
    levels, count, offsets = sleeve.levels, len(surface.radii), surface.offsets
    scatter = surface.scatter[levels]
    shell, air = 2 * scatter, np.maximum(3 * scatter, 0.04)
    bark = np.abs(offsets) <= shell
    on = np.bincount(levels, bark, count)
    clutter = np.bincount(levels, ((offsets > shell) & (offsets < shell + air)) * 2 * shell / air, count)
    inside = np.bincount(levels, offsets < -shell - np.maximum(scatter, 0.1 * surface.radii[levels]), count)
    seen = (on >= _LEVEL_POINTS) & (on > 2 * clutter + 2) & (inside < 0.25 * on)
    return Evidence(seen, bark & seen[levels], clutter)


def grade_stem(sleeve: Sleeve, surface: Surface, evidence: Evidence) -> Grade:
    """The less of a stem was seen, and the higher up, the better that part has to look."""
    seen = evidence.seen
    runs = np.convolve(seen, np.ones(_STRETCH_LEVELS))
    if runs.max() < LEAST_LEVELS or evidence.bark.sum() < _LEAST_POINTS:
        return Grade.NO_STEM
    stretch = seen & (np.abs(np.arange(len(seen)) - runs.argmax() + (_STRETCH_LEVELS - 1) / 2) < _STRETCH_LEVELS / 2)
    points = evidence.bark & stretch[sleeve.levels]
    evenness = _evenness(sleeve, surface, stretch, points)
    clear = evidence.clutter[stretch].sum() < _CLEAR_AIR * points.sum()
    lowest, unbroken = int(seen.argmax()), runs.max() > LEAST_LEVELS
    rooted, long = lowest <= BREAST_LEVEL, seen.sum() >= max(LONG_LEVELS, 1.5 * lowest)
    if long and evenness >= _EVEN:
        return Grade.CERTAIN
    if rooted and ((clear and evenness >= _EVEN) or (unbroken and (long or clear) and evenness >= _PATCHY)):
        return Grade.LIKELY
    return Grade.NO_STEM


def _evenness(sleeve: Sleeve, surface: Surface, stretch: Array, points: Array) -> float:
    """How fully the points fill their shell, against as many strewn evenly up each side. Foliage comes in tufts."""
    levels, layers = sleeve.levels[points], _LAYERS_PER_LEVEL * int(stretch.sum())
    within = np.clip((sleeve.points[points, LEVEL] - levels + 0.5) * _LAYERS_PER_LEVEL, 0, _LAYERS_PER_LEVEL - 1)
    layer = levels * _LAYERS_PER_LEVEL + within.astype(int)
    sides = int(np.clip(len(levels) / layers / 2, 3, 24))
    side = (np.arctan2(*surface.normals[points].T) / (2 * np.pi) * sides + sides).astype(int) % sides
    expected = layers * (1 - (1 - 1 / layers) ** np.bincount(side)).sum()
    return float(np.count_nonzero(np.bincount(layer * sides + side)) / expected)
