"""How good a map is, told without the truth."""

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from processing.arrays import Array
from processing.slam.sightings import means_by, medians_by

FINE_M, COARSE_M = 0.2, 10.0  # the grids of the blur ratio (Nevalainen et al. 2021, eq. 30)
OTHER_PASS_M = 50.0  # of travel, after which the rig is on another pass
WELL_SEEN = 0.75  # share of a pass's sightings that are nearer than the range up to which it is held to see stems
LEAST_SHARED = 10  # stems that two passes should both have seen, for their agreement to mean anything
LOW_AGREEMENT = 0.5


def map_quality(xy: Array, stems: Array, frames: Array, positions: Array, metres: Array) -> dict[str, Any]:
    """From the placed sightings of the stems, and the place and the odometer of each frame."""
    centres = means_by(stems, xy)
    fine, coarse = (len(np.unique((xy // cell_m) @ (1, 2**26))) * cell_m**2 for cell_m in (FINE_M, COARSE_M))
    return {
        "cluster_rmse_m": round(float(np.sqrt(((xy - centres[stems]) ** 2).sum(1).mean())), 3),
        "blur_ratio": round(fine / coarse, 4),
        **_passes(xy, stems, centres, frames, positions[:, :2], metres),
    }


def _passes(xy: Array, stems: Array, centres: Array, frames: Array, places: Array, metres: Array) -> dict[str, float]:
    """Of the stems that another pass came close to, the share that it saw too, and how far off it saw them."""
    ranges = np.linalg.norm(xy - places[frames], axis=1)
    by_range = np.lexsort((ranges, stems))
    nearest = by_range[np.searchsorted(stems[by_range], np.arange(len(centres)))]
    own_metre = metres[frames[nearest]]
    other = np.abs(metres[frames] - own_metre[stems]) > OTHER_PASS_M
    stations = np.unique(metres // 2, return_index=True)[1]
    near = cKDTree(centres).sparse_distance_matrix(
        cKDTree(places[stations]), np.quantile(ranges, WELL_SEEN), output_type="ndarray"
    )
    passed = np.unique(near["i"][np.abs(metres[stations[near["j"]]] - own_metre[near["i"]]) > OTHER_PASS_M])
    if len(passed) < LEAST_SHARED:
        return {}
    counts = np.bincount(stems, minlength=len(centres))[passed]
    seen_again = np.bincount(stems[other], minlength=len(centres))[passed] > 0
    # A stem that was hardly seen at all says little about whether the passes agree.
    figures = {"pass_agreement": round(float(np.average(seen_again, weights=np.minimum(counts, np.median(counts)))), 3)}
    if seen_again.any():
        ours, theirs = (
            np.column_stack([medians_by(stems[side], column, len(centres)) for column in xy[side].T])
            for side in (~other, other)
        )
        figures["pass_offset_m"] = round(float(np.median(np.linalg.norm(ours - theirs, axis=1)[passed[seen_again]])), 3)
    return figures
