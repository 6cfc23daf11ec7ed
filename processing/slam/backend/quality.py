"""How good a map is, told without the truth."""

import numpy as np
from scipy.spatial import cKDTree

from processing.arrays import Array
from processing.slam.backend.sightings import means_by
from processing.survey.quality import Quality

FINE_M, COARSE_M = 0.2, 10.0  # the grids of the blur ratio (Nevalainen et al. 2021, eq. 30)
OTHER_PASS = 2.0  # times the sensor's range: after so much travel the rig is on another pass
NEIGHBOURS = 6  # stems that make a neighbourhood, within which two passes are compared
LEAST_SHARED = 15  # stems that two passes should both have seen, for their agreement to mean anything
LOW_AGREEMENT = 0.5


def map_quality(xy: Array, stems: Array, frames: Array, positions: Array, metres: Array) -> Quality:
    """From the placed sightings of the stems, and the place and the odometer of each frame."""
    centres = means_by(stems, xy)
    fine, coarse = (len(np.unique((xy // cell_m) @ (1, 2**26))) * cell_m**2 for cell_m in (FINE_M, COARSE_M))
    return {
        "cluster_rmse_m": round(float(np.sqrt(((xy - centres[stems]) ** 2).sum(1).mean())), 3),
        "blur_ratio": round(fine / coarse, 4),
        **_passes(xy, stems, centres, np.linalg.norm(xy - positions[frames, :2], axis=1), metres[frames]),
    }


def _passes(xy: Array, stems: Array, centres: Array, ranges: Array, metres: Array) -> Quality:
    """Where two passes saw the same ground, the share of the stems that they agree on, and how far apart they put them.

    A stem that one pass missed is no disagreement, as views are blocked and trees are felled. It becomes one when
    the other pass has a stem of its own close by, which is how a loop that stayed open looks.
    """
    if len(centres) < NEIGHBOURS:
        return {}
    own = means_by(stems, metres[:, None], (ranges == _least_by(stems, ranges)[stems]) * 1.0)
    first = _least_by(stems, metres)
    last = -_least_by(stems, -metres)
    apart_m = OTHER_PASS * np.quantile(ranges, 0.95)
    around = cKDTree(centres).query(centres, NEIGHBOURS)[1]
    by_other = np.maximum(own - first[around], last[around] - own) > apart_m
    only_other = np.maximum(first[around] - own, own - last[around]) > apart_m
    agreed = (by_other & ~only_other).sum()
    disputed = np.minimum((~by_other).sum(1), only_other.sum(1)).sum()
    if agreed + disputed < LEAST_SHARED * NEIGHBOURS:
        return {}
    figures: Quality = {"pass_agreement": round(float(agreed / (agreed + disputed)), 3)}
    if (shared := by_other[:, 0]).any():
        other = np.abs(metres - own[stems, 0]) > apart_m
        offsets = means_by(stems, xy, other * 1.0) - means_by(stems, xy, 1.0 - other)
        figures["pass_offset_m"] = round(float(np.median(np.linalg.norm(offsets[shared], axis=1))), 3)
    return figures


def _least_by(labels: Array, values: Array) -> Array:
    least = np.full(labels.max() + 1, np.inf)
    np.minimum.at(least, labels, values)
    return least
