"""Whether a fitted surface is a stem: hollow, standing free, continuous, and reaching towards the ground."""

from dataclasses import dataclass

import numpy as np

from processing.arrays import Array
from processing.stems.sleeve import BREAST_LEVEL, LEVEL, Sleeve
from processing.stems.surface import Surface

LEAST_LEVELS = 4

_LEVEL_POINTS = 6
_LEVEL_SD_M, _LEVEL_SD_SHARE = 0.008, 0.03  # a radius that is less sure than their sum is not given
_STRETCH_LEVELS = 6  # a stem is judged by its best 3 m
_LAYERS_PER_LEVEL = 4
_LEAST_POINTS = 80
_LONG_LEVELS = 10
# Foliage scores 0.2 to 0.5 for evenness, bark 0.8 to 1 when simulated and down to 0.5 in patchy real scans.
_PATCHY, _EVEN = 0.5, 0.75
_CLEAR_AIR = 0.25  # clutter to bark


@dataclass(frozen=True)
class Evidence:
    measured: Array  # (k,) bool: the levels at which bark was clearly seen
    bark: Array  # (n,) bool: the points on it
    clutter: Array  # (k,) points to be expected in the bark's shell by chance


def weigh(sleeve: Sleeve, surface: Surface) -> Evidence:
    levels, count, offsets = sleeve.levels, len(surface.radii), surface.offsets
    scatter = surface.scatter[levels]
    shell, air = 2 * scatter, np.maximum(3 * scatter, 0.04)
    bark = np.abs(offsets) <= shell
    on = np.bincount(levels, bark, count)
    clutter = np.bincount(levels, ((offsets > shell) & (offsets < shell + air)) * 2 * shell / air, count)
    inside = np.bincount(levels, offsets < -shell - np.maximum(scatter, 0.1 * surface.radii[levels]), count)
    measured = (on >= _LEVEL_POINTS) & (on > 2 * clutter + 2) & (inside < 0.25 * on)
    measured &= surface.radii_sd < _LEVEL_SD_M + _LEVEL_SD_SHARE * surface.radii
    return Evidence(measured, bark & measured[levels], clutter)


def is_stem(sleeve: Sleeve, surface: Surface, evidence: Evidence) -> bool:
    """The less of a stem was seen, and the higher up, the better that part has to look."""
    measured = evidence.measured
    runs = np.convolve(measured, np.ones(_STRETCH_LEVELS))
    if runs.max() < LEAST_LEVELS or evidence.bark.sum() < _LEAST_POINTS:
        return False
    stretch = measured & (
        np.abs(np.arange(len(measured)) - runs.argmax() + (_STRETCH_LEVELS - 1) / 2) < _STRETCH_LEVELS / 2
    )
    points = evidence.bark & stretch[sleeve.levels]
    evenness = _evenness(sleeve, surface, stretch, points)
    clear = evidence.clutter[stretch].sum() < _CLEAR_AIR * points.sum()
    lowest, unbroken = int(measured.argmax()), runs.max() > LEAST_LEVELS
    if lowest > BREAST_LEVEL + 1:
        return bool(measured.sum() >= max(_LONG_LEVELS, 1.5 * lowest) and evenness >= _EVEN)
    if unbroken and (measured.sum() >= _LONG_LEVELS or (clear and lowest < BREAST_LEVEL)):
        return evenness >= _PATCHY
    return bool(clear and evenness >= _EVEN)


def _evenness(sleeve: Sleeve, surface: Surface, stretch: Array, points: Array) -> float:
    """How fully the points fill their shell, against as many strewn evenly up each side. Foliage comes in tufts."""
    levels, layers = sleeve.levels[points], _LAYERS_PER_LEVEL * int(stretch.sum())
    within = np.clip((sleeve.points[points, LEVEL] - levels + 0.5) * _LAYERS_PER_LEVEL, 0, _LAYERS_PER_LEVEL - 1)
    layer = levels * _LAYERS_PER_LEVEL + within.astype(int)
    sides = int(np.clip(len(levels) / layers / 2, 3, 24))
    side = (np.arctan2(*surface.normals[points].T) / (2 * np.pi) * sides + sides).astype(int) % sides
    expected = layers * (1 - (1 - 1 / layers) ** np.bincount(side)).sum()
    return float(np.count_nonzero(np.bincount(layer * sides + side)) / expected)
