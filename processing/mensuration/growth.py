"""How much a stand's trees have grown between surveys."""

import numpy as np

from processing.arrays import Array
from processing.mensuration.figures import DBH_BIAS_CM, rounded
from processing.survey.figures import Growth

LEAST_GROWN_TREES = 2  # fewer show no scatter, so their mean would have no standard deviation


def mean_growth(growth_cm: Array, years: Array) -> Growth | None:
    """Takes each tree's growth in DBH, NaN unless it was measured twice, and the years that this took."""
    known = np.isfinite(growth_cm)
    count = int(known.sum())
    if count < LEAST_GROWN_TREES:
        return None
    # The bias of each of the two surveys does not average out.
    variance = growth_cm[known].var(ddof=1) / count + 2 * DBH_BIAS_CM**2
    return Growth(
        trees=count,
        years=rounded(years[known].mean()),
        dbh_cm=rounded(growth_cm[known].mean()),
        dbh_sd_cm=rounded(np.sqrt(variance)),
    )
