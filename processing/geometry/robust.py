"""A spread that a few wild values do not sway."""

import numpy as np

from processing.arrays import Array

SD_PER_MEDIAN_DEVIATION = 1.48  # half of all normal errors lie within 0.675 standard deviations
MEDIAN_DISTANCE_PER_SD = np.sqrt(2 * np.log(2))  # half of all round normal errors in a plane are shorter than this


def robust_sd(errors: Array) -> float:
    """The standard deviation of errors that centre on zero, from the median of their sizes."""
    return SD_PER_MEDIAN_DEVIATION * float(np.median(np.abs(errors)))
