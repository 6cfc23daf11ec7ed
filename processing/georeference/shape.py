"""Pairing fixes that have no usable times with places on the path, by shape and order alone."""

from operator import itemgetter

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import softmax

from processing.arrays import Array
from processing.geometry.planar import as_complex, as_xy
from processing.georeference.placement import rough_fit
from processing.georeference.track import Track

MOST_FIXES = 300  # the pairing costs fixes times places, and more add nothing against errors of metres
PLACES = 600
FAR_M = 8.0  # a fix further from the path than this is a burst, and costs no more
MOST_ROUNDS = 12
SLIDES_M = np.linspace(-15, 15, 61)
SPELLS = 15  # the errors of a whole track are worth about this many independent ones
LEAST_COVER = 0.85  # of the fixes and of the path; a track of only a part could lie anywhere along a straight road


def time_by_shape(path: Track, fixes: Track) -> tuple[Track, float] | None:
    """Some of the fixes, each with the time at which the path passed it, and the metres by which the path may slide.

    None if the track is not the whole path.
    """
    fixes = fixes[np.unique(np.linspace(0, len(fixes.times) - 1, MOST_FIXES).astype(int))]
    travelled = _travelled(path.places)
    times = np.interp(np.linspace(0, travelled[-1], PLACES), travelled, path.times)
    places = np.interp(times, path.times, path.places)
    # A receiver logs either at a steady rate or at steady distances. Start from each, and keep the better end.
    by_time = np.searchsorted(times, np.linspace(times[0], times[-1], len(fixes.times))).clip(0, PLACES - 1)
    by_distance = np.linspace(0, PLACES - 1, len(fixes.times)).astype(int)
    _, pairing, laid = min(
        (_settle(places, fixes.places, start) for start in (by_time, by_distance)), key=itemgetter(0)
    )
    slide, slide_sd_m = _slide(laid, fixes.places)
    laid += slide
    pairing = _in_order(_costs(laid, fixes.places))
    near = np.abs(fixes.places[:, None] - laid) < FAR_M
    on_path = near[np.arange(len(pairing)), pairing]
    if min(on_path.mean(), near.any(axis=0).mean()) < LEAST_COVER:
        return None
    timed = Track(times[pairing], fixes.places, fixes.heights)[on_path]
    return timed[np.unique(timed.times, return_index=True)[1]], slide_sd_m


def _slide(laid: Array, fixes: Array) -> tuple[complex, float]:
    """The likeliest shift along the path's long axis, and its deviation. Only its ends hold a straight road."""
    slides = SLIDES_M * np.exp(0.5j * np.angle(np.sum((laid - laid.mean()) ** 2)))
    costs = (cKDTree(as_xy(laid)).query(as_xy(fixes - slides[:, None]))[0].clip(max=FAR_M) ** 2).mean(1)
    shares = softmax(-SPELLS / 2 * np.log(costs + 1e-6))
    slide = shares @ slides
    return complex(slide), float(np.sqrt(shares @ np.abs(slides - slide) ** 2))


def _costs(laid: Array, fixes: Array) -> Array:
    return np.minimum(np.abs(fixes[:, None] - laid), FAR_M) ** 2


def _travelled(places: Array) -> Array:
    return np.r_[0, np.cumsum(np.abs(np.diff(places)) + 1e-9)]


def _settle(places: Array, fixes: Array, pairing: Array) -> tuple[float, Array, Array]:
    """Fits and pairs in turn. Returns the cost, the place of each fix, and the places as laid on the fixes."""
    for _ in range(MOST_ROUNDS):
        laid = as_complex(rough_fit(places[pairing], fixes)[0](as_xy(places)))
        costs = _costs(laid, fixes)
        before = pairing
        pairing = _in_order(costs)
        if np.array_equal(before, pairing):
            break
    return float(costs[np.arange(len(fixes)), pairing].sum()), pairing, laid


def _in_order(costs: Array) -> Array:
    """The cheapest column for each row that never goes backwards (dynamic time warping)."""
    totals = costs.copy()
    for row in range(1, len(costs)):
        totals[row] += np.minimum.accumulate(totals[row - 1])
    pairing = np.empty(len(costs), int)
    last = costs.shape[1] - 1
    for row in reversed(range(len(costs))):
        pairing[row] = last = int(totals[row, : last + 1].argmin())
    return pairing
