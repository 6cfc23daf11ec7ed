"""Stem curves from stump to top, for many trees at once: measured where seen, continued by a taper model.

A curve is the species' taper through the DBH, times `1 + fullness * rise`, where `rise` is the share of the tree's
height above breast height. The fullness starts at the value that gives the published volume, and is drawn towards
the tree's own measured diameters. What then remains of those is added, so the curve passes through each of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from processing.arrays import Array
from processing.mensuration import taper
from processing.mensuration.models import OTHER, members, region_models
from processing.survey.model import BREAST_HEIGHT_M, StemProfile
from processing.units import CM2_PER_M2

STUMP_M = 0.1
LEVELS = np.linspace(0, 1, 48) ** 1.6  # shares of the stem at which it is integrated: densest in the butt swell
FULLNESS_SD = 0.17  # among real trees of one DBH and height
MOST_FULLNESS = 0.5  # either way
# A measured diameter departs from the smooth curve by the fit's error and by the stem's own bumps.
DIAMETER_SD_CM = 0.5
DIAMETER_SD_SHARE = 0.02
INDEPENDENT_M = 2.0  # diameters closer than this share their errors
FADE_M = 1.5  # beyond the measured part, the curve returns to the model within this
# The volume functions go astray outside their data.
VOLUME_MODEL_DBH_CM = (5, 50)
VOLUME_MODEL_LEAST_HEIGHT_M = 5
TABLED_HEIGHTS = 100  # at which the volume of the taper curve is worked out, to be interpolated
AT_TOP_M = 1e-9  # a level this near to the top is the top, but for rounding
TALLEST_M = 200.0  # separates the trees when all their heights are sorted as one list


@dataclass(frozen=True)
class Measurements:
    """The measured diameters of many trees in flat arrays, sorted by tree and then by height."""

    tree: Array
    height_m: Array
    diameter_cm: Array

    @classmethod
    def of(cls, profiles: Sequence[StemProfile | None]) -> "Measurements":
        given = [profile or StemProfile() for profile in profiles]
        given.append(StemProfile())  # so that there is always something to concatenate
        tree = np.repeat(np.arange(len(given)), [len(profile.heights_m) for profile in given])
        height = np.concatenate([profile.heights_m for profile in given])
        diameter = np.concatenate([profile.diameters_cm for profile in given])
        measured = np.concatenate([profile.measured for profile in given])
        return cls(tree, height, diameter).where(measured.astype(bool) & (diameter > 0) & (height > 0))

    def where(self, kept: Array) -> "Measurements":
        return Measurements(self.tree[kept], self.height_m[kept], self.diameter_cm[kept])

    def span(self, trees: int) -> tuple[Array, Array]:
        """The lowest and the highest measured height of each tree; for one with none, a place below the ground."""
        low = np.full(trees, -2 * FADE_M)
        high = low.copy()
        first = np.flatnonzero(np.diff(self.tree, prepend=-1))
        low[self.tree[first]] = self.height_m[first]
        high[self.tree[first]] = np.maximum.reduceat(self.height_m, first)
        return low, high

    def weights(self) -> Array:
        """The inverse variance of each diameter, 1/cm². The butt swell says nothing of the stem above, so has none."""
        step = np.diff(self.tree * TALLEST_M + self.height_m, prepend=-TALLEST_M)
        variance = DIAMETER_SD_CM**2 + (DIAMETER_SD_SHARE * self.diameter_cm) ** 2
        independence = np.minimum(step / INDEPENDENT_M, 1)
        return (self.height_m > BREAST_HEIGHT_M) * independence / variance


class _FullnessFit(NamedTuple):
    """Each tree's least-squares problem in the change of its fullness, under the prior."""

    chi_square: Array  # with no change
    gradient: Array  # downhill, of half the chi-square
    information: Array


@dataclass(frozen=True)
class StemCurves:
    """Every tree here has a DBH and a height. Heights go in, and diameters come out, as (trees, levels) arrays."""

    dbh_cm: Array
    height_m: Array
    groups: Array
    kozak: bool
    fullness: Array
    measured: Measurements

    @classmethod
    def modelled(cls, dbh_cm: Array, height_m: Array, groups: Array, region: str | None) -> "StemCurves":
        kozak = region_models(region)["taper"] == "kozak"
        fullness = np.zeros(len(dbh_cm))
        for group, own in members(groups):
            if not kozak or group == OTHER:
                fullness[own] = _published_fullness(group, dbh_cm[own], height_m[own])
        return cls(dbh_cm, height_m, groups, kozak, fullness, Measurements.of([]))

    def through(self, measured: Measurements) -> "StemCurves":
        """The curves fitted to these diameters, and passing through them."""
        measured = measured.where(measured.height_m < self.height_m[measured.tree])
        fit = self._fullness_fit(measured)
        fullness = np.clip(self.fullness + fit.gradient / fit.information, -MOST_FULLNESS, MOST_FULLNESS)
        return replace(self, fullness=fullness, measured=measured)

    def misfit(self, measured: Measurements) -> Array:
        """How ill each tree's diameters suit its modelled curve, allowing for its own fullness: a chi-square."""
        fit = self._fullness_fit(measured)
        return fit.chi_square - fit.gradient**2 / fit.information

    def _fullness_fit(self, measured: Measurements) -> _FullnessFit:
        weights = measured.weights()
        model, jacobian = self._model_at(measured)
        residuals = measured.diameter_cm - model

        def per_tree(values: Array) -> Array:
            return np.bincount(measured.tree, values, len(self.dbh_cm))

        return _FullnessFit(
            chi_square=per_tree(weights * residuals**2),
            gradient=per_tree(weights * jacobian * residuals),
            information=per_tree(weights * jacobian**2) + FULLNESS_SD**-2,
        )

    def levels(self) -> Array:
        return _levels(self.height_m)

    def diameters(self, heights: Array) -> Array:
        trees = np.arange(len(self.dbh_cm))
        diameters, _ = self._model(trees, heights)
        if len(self.measured.tree):
            diameters += self._departures(trees, heights)
        below_top = heights < self.height_m[:, None] - AT_TOP_M
        return np.where(below_top, np.maximum(diameters, 0), 0)

    def _departures(self, trees: Array, heights: Array) -> Array:
        """Of the measured diameters from the smooth curve: interpolated between them, and fading beyond."""
        measured = self.measured
        model, _ = self._model_at(measured)
        low, high = measured.span(len(trees))
        nearest = np.clip(heights, low[:, None], high[:, None])
        departure = np.interp(
            trees[:, None] * TALLEST_M + nearest,
            measured.tree * TALLEST_M + measured.height_m,
            measured.diameter_cm - model,
        )
        return departure * np.maximum(1 - np.abs(heights - nearest) / FADE_M, 0)

    def _model_at(self, measured: Measurements) -> tuple[Array, Array]:
        model, jacobian = self._model(measured.tree, measured.height_m[:, None])
        return model[:, 0], jacobian[:, 0]

    def _model(self, trees: Array, heights: Array) -> tuple[Array, Array]:
        """The smooth curve, and its derivative by the fullness."""
        basic = np.empty(heights.shape)
        for group, of_group in members(self.groups):
            own = of_group[trees]
            dbh = self.dbh_cm[trees[own], None]
            top = self.height_m[trees[own], None]
            if self.kozak and group != OTHER:
                at_breast = taper.kozak_diameter(group, dbh, top, np.array(BREAST_HEIGHT_M))
                basic[own] = taper.kozak_diameter(group, dbh, top, heights[own]) * dbh / at_breast
            else:
                basic[own] = taper.laasasenaho_diameter(group, dbh, top, heights[own])
        jacobian = basic * (heights - BREAST_HEIGHT_M) / self.height_m[trees, None]
        return basic + self.fullness[trees, None] * jacobian, jacobian


def volumes_below(heights: Array, diameters: Array) -> Array:
    """The m³ between a curve's first level and each of its levels, as frustums of cones."""
    lower = diameters[:, :-1]
    upper = diameters[:, 1:]
    pieces = np.pi / (12 * CM2_PER_M2) * (lower * lower + lower * upper + upper * upper) * np.diff(heights)
    return np.c_[np.zeros(len(heights)), np.cumsum(pieces, axis=1)]


def _levels(height_m: Array) -> Array:
    return STUMP_M + (height_m[:, None] - STUMP_M) * LEVELS


def _published_fullness(group: str, dbh_cm: Array, height_m: Array) -> Array:
    """The fullness at which the taper curve holds what the volume function says: the root of a quadratic."""
    dbh_cm = np.clip(dbh_cm, *VOLUME_MODEL_DBH_CM)
    height_m = np.maximum(height_m, VOLUME_MODEL_LEAST_HEIGHT_M)
    # The curve's shape depends on the height alone, and smoothly, so a short table serves all trees.
    tops = np.geomspace(VOLUME_MODEL_LEAST_HEIGHT_M, TALLEST_M, TABLED_HEIGHTS)
    heights = _levels(tops)
    basic = taper.laasasenaho_diameter(group, np.ones(1), tops[:, None], heights)
    jacobian = basic * (heights - BREAST_HEIGHT_M) / tops[:, None]

    def unit_volume(fullness: int) -> Array:
        """Of a tree with a DBH of 1 cm."""
        return np.interp(height_m, tops, volumes_below(heights, basic + fullness * jacobian)[:, -1])

    thin = unit_volume(-1)
    plain = unit_volume(0)
    full = unit_volume(1)
    a = (full + thin) / 2 - plain
    b = (full - thin) / 2
    c = plain - taper.laasasenaho_volume(group, dbh_cm, height_m) / dbh_cm**2
    root = (np.sqrt(np.maximum(b * b - 4 * a * c, 0)) - b) / (2 * a)
    return np.clip(root, -MOST_FULLNESS, MOST_FULLNESS)
