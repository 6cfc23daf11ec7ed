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
THIN_SD = 0.67  # among stands, of the curve's thin end
THICK_SD = 0.37  # and of its thick end
THIN_THICK_CORRELATION = -0.79
SPECIES_SD = 0.08  # among the species of a stand
TREE_SD = 0.11  # of a tree about its own stand's curve

# Thin trees, which are often suppressed, scatter the most. In TREE_SDs: of the thickest, and more for each thinness.
LEAST_SCATTER = 0.3
SCATTER_PER_THINNESS = 2
ROUGH_SD = 0.06  # a curve that is less certain than this is called rough
OUTLIER_SDS = 3  # broken tops, and thin trees given their neighbour's crown
REWEIGHTINGS = 5  # rounds of the robust fit
LOPSIDED_SDS = 2  # a fair sample is seldom so much more of the thinner half than of the thicker
CEILING_QUANTILE = 0.9  # of the thin trees' heights: about how high the sensor saw
LEAST_HEIGHT_M = BREAST_HEIGHT_M + 0.5  # for a known height to count


def curve_heights(dbh_cm: Array, height_m: Array, groups: Array) -> tuple[Array, Array]:
    """Each tree's height on its stand's curve, and the curve's own standard deviation there as a share of that.

    `height_m` is NaN where unknown.
    """
    default = np.empty(len(dbh_cm))
    # By the curve's thin end, by its thick end, and by each group's level.
    jacobian = np.zeros((len(dbh_cm), 2 + len(MODELS["height"])))
    for column, (group, own) in enumerate(members(groups), 2):
        a, b, power = MODELS["height"][group]
        default[own] = (dbh_cm[own] / (a + b * dbh_cm[own])) ** power
        thinness = a / (a + b * dbh_cm[own])
        jacobian[own, 0] = thinness
        jacobian[own, 1] = 1 - thinness
        jacobian[own, column] = 1
    known = height_m > LEAST_HEIGHT_M
    departures = np.log((height_m[known] - BREAST_HEIGHT_M) / default[known])
    median_dbh = np.median(dbh_cm) if known.any() else 0
    thin = dbh_cm[known] < median_dbh
    change, covariance = _fitted(jacobian[known], departures, _sample_weights(height_m[known], thin))
    rise = default * np.exp(jacobian @ change)
    height = BREAST_HEIGHT_M + rise
    rise_sd = np.sqrt((jacobian @ covariance * jacobian).sum(1)) * rise
    return height, rise_sd / height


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
    ceiling = np.quantile(height_m[thin], CEILING_QUANTILE) * (1 + TREE_SD)
    return np.where(height_m > ceiling, 1, max((thicks / thins) ** 2, 1 / thins))


def _fitted(jacobian: Array, departures: Array, weights: Array) -> tuple[Array, Array]:
    """The change from the default curve and its covariance, by iteratively reweighted least squares."""
    between = THIN_THICK_CORRELATION * THIN_SD * THICK_SD
    of_ends = [[THIN_SD**2, between], [between, THICK_SD**2]]
    of_species = SPECIES_SD**2 * np.eye(jacobian.shape[1] - 2)
    prior_information = np.linalg.inv(block_diag(of_ends, of_species))
    scatter = TREE_SD * (LEAST_SCATTER + SCATTER_PER_THINNESS * jacobian[:, 0])
    robust_weights = np.ones(len(jacobian))
    for _ in range(REWEIGHTINGS):
        weighted = jacobian.T * weights * robust_weights / scatter**2
        covariance = np.linalg.inv(prior_information + weighted @ jacobian)
        change = covariance @ weighted @ departures
        residuals = departures - jacobian @ change
        robust_weights = 1 / (1 + (residuals / (OUTLIER_SDS * scatter)) ** 4)
    return change, covariance
