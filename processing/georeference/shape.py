"""Pairing fixes that have no usable times with places on the path, by shape and order alone.

The path is sampled at even distances. Laying those places on the fixes and pairing them anew, by dynamic time warping,
take turns until the pairing stands. Places and fixes are complex, m, and a pairing holds a place's index for each fix.
"""

import logging
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import softmax

from processing.arrays import TINY, Array
from processing.geometry.planar import as_complex, as_xy
from processing.georeference.placement import rough_fit
from processing.georeference.track import Track

_log = logging.getLogger(__name__)

MOST_FIXES = 300  # the pairing costs fixes times places, and more add nothing against errors of metres
PLACES = 600  # along the path
FAR_M = 8.0  # a fix further from the path than this is a burst, and costs no more
MOST_ROUNDS = 12
LEAST_COVER = 0.85  # of the fixes and of the path; a track of only a part could lie anywhere along a straight road

SLIDES_M = np.linspace(-15, 15, 61)  # that are tried along the path's long axis
SPELLS = 15  # the errors of a whole track are worth about this many independent ones
LEAST_COST_M2 = 1e-6  # keeps the likelihood of a perfect track finite


class _Settled(NamedTuple):
    laid: Array  # the places of the path, laid on the fixes
    cost: float  # of their pairing, m²


def time_by_shape(path: Track, fixes: Track) -> tuple[Track, float] | None:
    """Some of the fixes, each with the time at which the path passed it, and the metres by which the path may slide.

    None if the track is not the whole path.
    """
    fixes = fixes[np.unique(np.linspace(0, len(fixes.times) - 1, MOST_FIXES).astype(int))]
    times = _times_at_even_distances(path)
    places = np.interp(times, path.times, path.places)

    # A receiver logs either at a steady rate or at steady distances. Start from each, and keep the better end.
    even_times = np.linspace(times[0], times[-1], len(fixes.times))
    by_time = np.searchsorted(times, even_times).clip(0, PLACES - 1)
    by_distance = np.linspace(0, PLACES - 1, len(fixes.times)).astype(int)
    ends = [_settle(places, fixes.places, pairing) for pairing in (by_time, by_distance)]
    laid = min(ends, key=lambda end: end.cost).laid

    slide, slide_sd_m = _slide(laid, fixes.places)
    laid = laid + slide
    pairing = _in_order(_costs(laid, fixes.places))

    near = np.abs(fixes.places[:, None] - laid) < FAR_M
    on_path = near[np.arange(len(pairing)), pairing]
    covered = near.any(axis=0)
    _log.info(
        "By shape, %.0f %% of the fixes lie on the path, and they cover %.0f %% of it",
        100 * on_path.mean(),
        100 * covered.mean(),
    )
    if min(on_path.mean(), covered.mean()) < LEAST_COVER:
        return None
    timed = Track(times[pairing], fixes.places, fixes.heights)[on_path]
    _, first_at_each_time = np.unique(timed.times, return_index=True)
    return timed[first_at_each_time], slide_sd_m


def _times_at_even_distances(path: Track) -> Array:
    steps_m = np.abs(np.diff(path.places)) + TINY  # so that the distance rises even where the rig stands
    travelled = np.r_[0, np.cumsum(steps_m)]
    return np.interp(np.linspace(0, travelled[-1], PLACES), travelled, path.times)


def _settle(places: Array, fixes: Array, pairing: Array) -> _Settled:
    """From a first pairing, fits and pairs in turn."""
    for _ in range(MOST_ROUNDS):
        motion, _ = rough_fit(places[pairing], fixes)
        laid = as_complex(motion(as_xy(places)))
        costs = _costs(laid, fixes)
        before = pairing
        pairing = _in_order(costs)
        if np.array_equal(before, pairing):
            break
    return _Settled(laid, float(costs[np.arange(len(fixes)), pairing].sum()))


def _slide(laid: Array, fixes: Array) -> tuple[complex, float]:
    """The likeliest shift along the path's long axis, and its deviation. Only its ends hold a straight road."""
    # Squaring doubles the angles, so that places on opposite sides of the middle add up.
    axis = np.exp(0.5j * np.angle(np.sum((laid - laid.mean()) ** 2)))
    slides = SLIDES_M * axis
    distances, _ = cKDTree(as_xy(laid)).query(as_xy(fixes - slides[:, None]))
    costs = (distances.clip(max=FAR_M) ** 2).mean(1)
    posterior = softmax(-SPELLS / 2 * np.log(costs + LEAST_COST_M2))
    slide = posterior @ slides
    return complex(slide), float(np.sqrt(posterior @ np.abs(slides - slide) ** 2))


def _costs(laid: Array, fixes: Array) -> Array:
    """The capped squared distances, with a row for each fix and a column for each place."""
    return np.minimum(np.abs(fixes[:, None] - laid), FAR_M) ** 2


def _in_order(costs: Array) -> Array:
    """A column for each row, never going backwards, at the least total cost (dynamic time warping)."""
    totals = costs.copy()
    for row in range(1, len(costs)):
        totals[row] += np.minimum.accumulate(totals[row - 1])
    pairing = np.empty(len(costs), int)
    column = costs.shape[1] - 1
    for row in reversed(range(len(costs))):
        column = int(totals[row, : column + 1].argmin())
        pairing[row] = column
    return pairing
