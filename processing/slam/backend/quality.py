"""How good a map is, told without the truth: how sharp its stems are, and whether its passes agree."""

import numpy as np
from scipy.spatial import cKDTree

from processing.arrays import Array
from processing.slam.backend.sightings import means_by
from processing.survey.quality import Quality

# The two grids of the blur ratio (Nevalainen et al. 2021, eq. 30).
FINE_M = 0.2
COARSE_M = 10.0
CELL_KEY = (1, 2**26)  # makes one number of a cell's column and row, for maps under 2**26 cells wide

SENSOR_RANGE_QUANTILE = 0.95  # of the sightings' ranges, which is taken for the sensor's range
OTHER_PASS = 2.0  # times the sensor's range: after so much travel the rig is on another pass
NEIGHBOURS = 6  # stems that make a neighbourhood, within which two passes are compared
LEAST_SHARED = 15  # stems that two passes should both have seen, for their agreement to mean anything
LOW_AGREEMENT = 0.5  # below this, a loop is suspected to have stayed open


def map_quality(xy: Array, stems: Array, frames: Array, positions: Array, metres: Array) -> Quality:
    """The figures of a finished map.

    Each sighting has its place in `xy` (n, 2), its stem in `stems` and its frame in `frames`. Each frame has the
    rig's place in `positions` (f, 3) and its odometer in `metres`. All places are in map coordinates.
    """
    centres = means_by(stems, xy)
    cluster_rmse_m = np.sqrt(((xy - centres[stems]) ** 2).sum(1).mean())
    blur_ratio = _filled_area_m2(xy, FINE_M) / _filled_area_m2(xy, COARSE_M)
    ranges = np.linalg.norm(xy - positions[frames, :2], axis=1)
    return {
        "cluster_rmse_m": round(float(cluster_rmse_m), 3),
        "blur_ratio": round(blur_ratio, 4),
        **_compare_passes(xy, stems, centres, ranges, metres[frames]),
    }


def _filled_area_m2(xy: Array, cell_m: float) -> float:
    return len(np.unique((xy // cell_m) @ CELL_KEY)) * cell_m**2


def _compare_passes(xy: Array, stems: Array, centres: Array, ranges: Array, metres: Array) -> Quality:
    """Where two passes saw the same ground, the share of the stems that they agree on, and how far apart they put them.

    A stem that one pass missed is no disagreement, as views are blocked and trees are felled. It becomes one when
    the other pass has a stem of its own close by, which is how a loop that stayed open looks.

    `ranges` and `metres` are the range and the odometer of each sighting.
    """
    if len(centres) < NEIGHBOURS:
        return {}
    other_pass_m = OTHER_PASS * np.quantile(ranges, SENSOR_RANGE_QUANTILE)

    # The odometer at which each stem was nearest, which tells its own pass, and at which it was first and last seen.
    is_nearest = ranges == _least_by(stems, ranges)[stems]
    own_m = means_by(stems, metres[:, None], is_nearest.astype(float))
    first_m = _least_by(stems, metres)
    last_m = -_least_by(stems, -metres)

    # For each stem, a row of its neighbours, itself first: which passes saw them?
    _, neighbours = cKDTree(centres).query(centres, NEIGHBOURS)
    by_other_pass = np.maximum(own_m - first_m[neighbours], last_m[neighbours] - own_m) > other_pass_m
    only_by_other_pass = np.maximum(first_m[neighbours] - own_m, own_m - last_m[neighbours]) > other_pass_m
    only_by_own_pass = ~by_other_pass

    agreed = (by_other_pass & ~only_by_other_pass).sum()
    disputed = np.minimum(only_by_own_pass.sum(1), only_by_other_pass.sum(1)).sum()
    if agreed + disputed < LEAST_SHARED * NEIGHBOURS:
        return {}
    figures: Quality = {"pass_agreement": round(float(agreed / (agreed + disputed)), 3)}

    seen_twice = by_other_pass[:, 0]
    if seen_twice.any():
        on_other_pass = (np.abs(metres - own_m[stems, 0]) > other_pass_m).astype(float)
        offsets = means_by(stems, xy, on_other_pass) - means_by(stems, xy, 1 - on_other_pass)
        figures["pass_offset_m"] = round(float(np.median(np.linalg.norm(offsets[seen_twice], axis=1))), 3)
    return figures


def _least_by(labels: Array, values: Array) -> Array:
    least = np.full(labels.max() + 1, np.inf)
    np.minimum.at(least, labels, values)
    return least
