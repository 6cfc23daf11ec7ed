"""Judging one way of laying a pattern of trees on another: refine it by ICP, then weigh its pairs against chance."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import xlogy

from processing.arrays import TINY, Array
from processing.geometry.planar import PlanarMotion, as_complex

LEAST_PAIRS = 4
SEARCHED_TREES = 60  # the trees nearest the middle; more cost time and need finer turns
SIZE_RATIO = 1.35  # two diameters of one tree, by different means or years apart, are within this ratio

_GATES = (1.5, 1.2, 1.0)  # of the tolerance: how far apart partners may be in each round of ICP
_CAUCHY_MEDIANS = 2  # a pair's robust weight halves at this many times the median distance
_EXACT_M = 1e-3  # added to that median, which is zero for an exact copy
_NEIGHBOURS = 6  # the local density is taken from the distance to this many trees
_CLOSEST_NEIGHBOURS_M = 0.5  # bounds the density in a clump
_SAMPLED_SIZES = 100
_LEAST_ALIKE = 0.1  # of the other trees, taken to be of a tree's size even if the sample has none
_NARROWINGS = np.array([[1], [2], [4]])  # pairs are counted within the tolerance, half of it and a quarter
_FITTED_PAIRS = 1.5  # a motion's three numbers make this many pairs agree, whatever the trees


@dataclass(frozen=True)
class PatternMatch:
    motion: PlanarMotion  # lays the moving pattern on the fixed one
    pairs: Array  # (k, 2) indexes: moving, fixed
    evidence: float  # minus the logarithm of the chance that unrelated trees pair this well


class PatternJudge:
    """For two patterns of (n, 2) positions. Sizes are logarithms of diameters, and NaN is like any size."""

    def __init__(self, moving: Array, fixed: Array, moving_sizes: Array, fixed_sizes: Array, tolerance_m: float):
        self.moving = moving
        self.fixed = fixed
        self.tolerance_m = tolerance_m
        self.moving_sizes = moving_sizes
        self.fixed_sizes = fixed_sizes
        self._index = cKDTree(fixed)
        sample = fixed_sizes[:: len(fixed) // _SAMPLED_SIZES + 1]
        self._alike_share = np.mean(_alike(moving_sizes[:, None], sample), axis=1).clip(_LEAST_ALIKE)

    def apart(self, motion: PlanarMotion, turns: Array, shifts: Array) -> Array:
        """The RMS distance between where one motion and each of many others put the trees."""
        places = as_complex(self.moving)
        gaps = np.exp(1j * turns) - np.exp(1j * motion.turn)
        at_middle = np.abs(gaps * places.mean() + shifts - motion.shift)
        return np.hypot(at_middle, np.abs(gaps) * places.std())

    def next_row(self, match: PatternMatch) -> PlanarMotion:
        """The match's motion, moved on by that step from a tree to a neighbour which pairs most trees."""
        laid = match.motion(self.moving[match.pairs[:, 0]])
        paired = self.fixed[match.pairs[:LEAST_PAIRS, 1]]
        _, nearest = self._index.query(paired, min(_NEIGHBOURS, len(self.fixed)))
        neighbours = self.fixed[nearest[:, 1:]]  # the very nearest is the tree itself
        steps = (neighbours - paired[:, None]).reshape(-1, 2)
        distances, _ = self._index.query(laid[:SEARCHED_TREES] + steps[:, None])
        costs = distances.clip(max=self.tolerance_m).sum(1)
        costs = np.where(np.hypot(*steps.T) > self.tolerance_m, costs, np.inf)
        return PlanarMotion(match.motion.turn, match.motion.shift + complex(*steps[costs.argmin()]))

    def refine(self, motion: PlanarMotion) -> PatternMatch | None:
        """None if too few trees find a partner."""
        for gate in _GATES:
            pairs, distances = self._pairs(motion, gate * self.tolerance_m)
            if len(pairs) < LEAST_PAIRS:
                return None
            relative = distances / (np.median(distances) + _EXACT_M) / _CAUCHY_MEDIANS
            weights = 1 / (1 + relative**2)
            motion = PlanarMotion.fit(self.moving[pairs[:, 0]], self.fixed[pairs[:, 1]], weights)
        pairs, distances = self._pairs(motion, self.tolerance_m)
        return PatternMatch(motion, pairs, self._evidence(motion, distances))

    def _evidence(self, motion: PlanarMotion, distances: Array) -> float:
        """Chernoff's bound on so many pairs at these distances, if the fixed trees stood at random."""
        neighbours = min(_NEIGHBOURS, len(self.fixed))
        reach, _ = self._index.query(motion(self.moving), [neighbours])
        density = neighbours / reach[:, 0].clip(_CLOSEST_NEIGHBOURS_M) ** 2 * self._alike_share

        # Close pairs say more than loose ones, which tells the right row of a plantation from the next.
        radii = self.tolerance_m / _NARROWINGS
        chance = -np.expm1(-density * radii**2)
        expected = chance.mean(1).clip(TINY, 1 - TINY)
        trials = len(self.moving) - _FITTED_PAIRS
        share = ((distances <= radii).sum(1) - _FITTED_PAIRS).clip(0) / trials
        divergence = xlogy(share, share / expected) + xlogy(1 - share, (1 - share) / (1 - expected))
        return float(trials * (divergence * (share > expected)).max())

    def _pairs(self, motion: PlanarMotion, gate_m: float) -> tuple[Array, Array]:
        """Pairs of like trees, and their distances. A fixed tree takes only the nearest that asks for it."""
        distances, nearest = self._index.query(motion(self.moving), distance_upper_bound=gate_m)
        near = np.flatnonzero(np.isfinite(distances))
        near = near[_alike(self.moving_sizes[near], self.fixed_sizes[nearest[near]])]
        near = near[np.argsort(distances[near], kind="stable")]
        _, firsts = np.unique(nearest[near], return_index=True)
        near = near[firsts]
        return np.c_[near, nearest[near]], distances[near]


def _alike(sizes: Array, others: Array) -> Array:
    return ~(np.abs(sizes - others) > np.log(SIZE_RATIO))
