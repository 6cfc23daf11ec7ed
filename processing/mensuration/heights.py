"""Heights for the trees whose top was not seen: Näslund's curve, drawn from the default towards the stand's own.

The curve is h = 1.3 + (d / (a + b d))^power. To first order, a change in `a` moves the logarithm of h - 1.3 in
proportion to the tree's thinness, a / (a + b d), and a change in `b` to the rest. A stand's two changes, and a level
for each of its species, are fitted to its known heights under a prior of how real stands differ. So one height helps
a little and a hundred decide, unless they are only the short trees whose tops a drive sees.
"""

import numpy as np
from scipy.linalg import block_diag

from processing.arrays import Array
from processing.mensuration.models import MODELS, members
from processing.survey.model import BREAST_HEIGHT_M

# Standard deviations as shares of the height, by maximum likelihood on the Finnish trees that the tests use.
THIN_SD, THICK_SD, THIN_THICK_CORRELATION = 0.67, 0.37, -0.79  # among stands, of the curve's two ends
SPECIES_SD = 0.08  # among the species of a stand
TREE_SD = 0.11  # of a tree about its own stand's curve
ROUGH_SD = 0.06  # a curve that is less certain than this is called rough
OUTLIER_SDS = 3  # broken tops, and thin trees given their neighbour's crown
LOPSIDED_SDS = 2  # a fair sample is seldom so much more of the thinner half than of the thicker
LEAST_HEIGHT_M = BREAST_HEIGHT_M + 0.5  # for a known height to count


def curve_heights(dbh_cm: Array, height_m: Array, groups: Array) -> tuple[Array, Array]:
    """Each tree's height on its stand's curve, and the curve's own standard deviation there as a share of that.

    `height_m` is NaN where unknown.
    """
    default = np.empty(len(dbh_cm))
    terms = np.zeros((len(dbh_cm), 2 + len(MODELS["height"])))
    for column, (group, own) in enumerate(members(groups), 2):
        a, b, power = MODELS["height"][group]
        default[own] = (dbh_cm[own] / (a + b * dbh_cm[own])) ** power
        thinness = a / (a + b * dbh_cm[own])
        terms[own, 0] = thinness
        terms[own, 1] = 1 - thinness
        terms[own, column] = 1
    known = height_m > LEAST_HEIGHT_M
    departures = np.log((height_m[known] - BREAST_HEIGHT_M) / default[known])
    thin = dbh_cm[known] < (np.median(dbh_cm) if known.any() else 0)
    change, covariance = _fitted(terms[known], departures, _sample_weights(height_m[known], thin))
    rise = default * np.exp(terms @ change)
    return BREAST_HEIGHT_M + rise, np.sqrt((terms @ covariance * terms).sum(1)) * rise / (BREAST_HEIGHT_M + rise)


def _sample_weights(height_m: Array, thin: Array) -> Array:
    """What each known height counts for. `thin` marks those of the stand's thinner half.

    A sensor that sees only so high finds the tops of thin trees, and of the shortest among the rest. Such a sample
    would flatten the curve, so the more lopsided it is the less it counts, down to one height in all. Heights above
    its ceiling were taken in another way, and count in full.
    """
    thins = thin.sum()
    thicks = (~thin).sum()
    if thins - thicks <= LOPSIDED_SDS * np.sqrt(len(thin)):
        return np.ones(len(thin))
    ceiling = np.quantile(height_m[thin], 0.9) * (1 + TREE_SD)
    return np.where(height_m > ceiling, 1, max((thicks / thins) ** 2, 1 / thins))


def _fitted(terms: Array, departures: Array, weights: Array) -> tuple[Array, Array]:
    between = THIN_THICK_CORRELATION * THIN_SD * THICK_SD
    prior = block_diag([[THIN_SD**2, between], [between, THICK_SD**2]], SPECIES_SD**2 * np.eye(terms.shape[1] - 2))
    scatter = TREE_SD * (0.3 + 2 * terms[:, 0])  # thin trees, which are often suppressed, scatter the most
    trust = np.ones(len(terms))
    for _ in range(5):
        weighted = terms.T * weights * trust / scatter**2
        covariance = np.linalg.inv(np.linalg.inv(prior) + weighted @ terms)
        change = covariance @ weighted @ departures
        trust = 1 / (1 + ((departures - terms @ change) / (OUTLIER_SDS * scatter)) ** 4)
    return change, covariance
