"""From a path and its fixes to the warp that places the map, or to the reason why there is none."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import Array
from processing.errors import StemmapError
from processing.geometry.planar import PlanarMotion, as_complex, as_xy
from processing.georeference.clock import plausible_delays
from processing.georeference.placement import LEAST_MEMORY_S, Placement, fit_placement, rough_fit
from processing.georeference.shape import time_by_shape
from processing.georeference.track import Track
from processing.georeference.warp import SmoothField, Warp, fit_field
from processing.survey.quality import Quality

_log = logging.getLogger(__name__)

# What a placement must meet.
LEAST_FIXES = 5
WORST_TURN_SD = np.radians(12)  # beyond this the far trees could be anywhere on an arc of several metres
WORST_SD_M = 10.0  # of the trees' coordinates
WORST_RESIDUAL_M = 15.0  # no receiver is this bad for a whole drive: the fixes are of another one
WORST_SHAPE_RESIDUAL_M = 5.0  # free to slide along the path, the fixes of any drive come closer
LEAST_SPREAD = 0.5  # of the path's own; fixes that spread less are stuck

# What the pairing adds to the uncertainty.
RIVAL_DELAYS = 12  # tried, when the motion does not tell the delay, to see how far they would move the map
SHAPE_DOUBT = 1.5  # times the residual, which understates the error, since pairing by shape hides that along the path

# Over shorter distances SLAM is far better than GNSS, so the fixes may bend the map only at this scale.
BEND_M = 200.0
LEAST_BENT_M = 1.5 * BEND_M  # across; a smaller drive is not bent
BEND_SIZES_M = (0.5, 1.5, 5.0, 15.0)  # the typical sizes of a bend, of which the likeliest is taken
BEND_ROUNDS = 3  # of reweighting
LEAST_SPELL_SD_M = 0.05  # the median of a spell of fixes is taken to be no better than this
SPELL_OUTLIER_SD = 3  # a spell this many deviations off has half its weight


class Unplaceable(StemmapError):
    """The message completes "The survey is not placed on the map, because"."""


@dataclass(frozen=True)
class GnssFit:
    warp: Warp  # from map coordinates to the fixes'
    lift_m: float | None  # to add to the map's heights; None if the fixes have none
    quality: Quality


def fit_to_fixes(path: Track, fixes: Track, timed: bool, trees: Array) -> GnssFit:
    """Fits by time if the fixes are `timed` and that works, else by shape. Raises `Unplaceable`.

    The uncertainty is given for `trees`: complex places in map coordinates.
    """
    delays = plausible_delays(path, fixes) if timed else np.empty(0)
    if not len(delays):
        return _by_shape(path, fixes, trees)
    try:
        return _by_time(path, fixes, delays, trees)
    except Unplaceable as reason:
        _log.info("The fixes do not fit by time, because %s; trying by shape", reason)
        try:
            return _by_shape(path, fixes, trees)
        except Unplaceable:
            raise reason from None


def _by_time(path: Track, fixes: Track, delays: Array, trees: Array) -> GnssFit:
    """Fits at the first of the delays. How far the others would move the trees adds to the uncertainty."""
    _log.info("The fixes are taken to be %.1f s late", delays[0])
    on_path, placement = _place(path, fixes, delays[0])
    rivals = []
    for delay_s in delays[1 :: len(delays) // RIVAL_DELAYS + 1]:
        _, rival = _place(path, fixes, delay_s)
        rivals.append(rival.motion)
    doubt_m = _rms_apart_m(placement.motion, rivals, as_xy(trees))
    fit = _finish(path, on_path, placement, trees, doubt_m, WORST_RESIDUAL_M)
    return replace(fit, quality=fit.quality | {"placed_by": "time", "gnss_delay_s": round(float(delays[0]), 1)})


def _by_shape(path: Track, fixes: Track, trees: Array) -> GnssFit:
    paired = time_by_shape(path, fixes)
    if paired is None:
        raise Unplaceable("the GNSS track has no times in common with the log, and its shape is not that of the path")
    timed, slide_sd_m = paired
    on_path, placement = _place(path, timed, delay_s=0.0)
    # The pairing makes the steps from fix to fix meaningless, so the plain fit is the better one here.
    motion, _ = rough_fit(path.at(on_path.times), on_path.places)
    doubt_m = np.hypot(SHAPE_DOUBT * placement.residual_m, slide_sd_m)
    fit = _finish(path, on_path, replace(placement, motion=motion), trees, doubt_m, WORST_SHAPE_RESIDUAL_M)
    return replace(fit, quality=fit.quality | {"placed_by": "shape"})


def _place(path: Track, fixes: Track, delay_s: float) -> tuple[Track, Placement]:
    """The fixes that fall along the path once the delay is taken off their times, and the rigid fit to them."""
    fixes = replace(fixes, times=fixes.times - delay_s)
    fixes = fixes[np.isfinite(path.at(fixes.times))]
    if len(fixes.times) < LEAST_FIXES:
        raise Unplaceable(f"fewer than {LEAST_FIXES} GNSS fixes fall along the path")
    return fixes, fit_placement(fixes.times, path.at(fixes.times), fixes.places)


def _rms_apart_m(motion: PlanarMotion, rivals: list[PlanarMotion], xy: Array) -> float:
    """The RMS distance between where a motion and its rivals put the (n, 2) points."""
    if not rivals:
        return 0.0
    mean_squares = [2 * np.mean((rival(xy) - motion(xy)) ** 2) for rival in rivals]
    return float(np.sqrt(np.mean(mean_squares)))


def _finish(
    path: Track,
    fixes: Track,
    placement: Placement,
    trees: Array,
    doubt_m: float,
    worst_residual_m: float,
) -> GnssFit:
    """Bends a rigid fit and judges it. `doubt_m` is the uncertainty that the pairing of the fixes adds."""
    ours = path.at(fixes.times)
    laid = placement.motion(as_xy(ours))
    warp = Warp(placement.motion, _bend(fixes, laid, placement.residual_m))
    bends = as_complex(warp(as_xy(ours)) - laid)
    if bends.any():  # the drift that the bend took out is no error of the fixes
        placement = fit_placement(fixes.times, ours, fixes.places - bends)
    sd_m = float(np.hypot(placement.sd_m(trees), doubt_m))

    if placement.residual_m > worst_residual_m:
        raise Unplaceable(f"the GNSS fixes lie {placement.residual_m:.0f} m from the path at best")
    if placement.turn_sd > WORST_TURN_SD:
        raise Unplaceable("the path is too short, for the scatter of the GNSS fixes, to tell which way is north")
    if np.std(fixes.places) < LEAST_SPREAD * np.std(ours):
        raise Unplaceable("the GNSS fixes hardly move while the path does")
    if sd_m > WORST_SD_M:
        raise Unplaceable(f"the GNSS fixes leave its place uncertain by {sd_m:.0f} m")

    quality: Quality = {
        "placement_sd_m": round(sd_m, 2),
        "heading_sd_deg": round(float(np.degrees(placement.turn_sd)), 2),
        "gnss_residual_m": round(placement.residual_m, 2),
        "gnss_fixes": len(fixes.times),
        "bend_m": round(float(np.abs(bends).max()), 2),
    }
    return GnssFit(warp, _lift_m(path, fixes), quality)


def _lift_m(path: Track, fixes: Track) -> float | None:
    lifts = fixes.heights - np.interp(fixes.times, path.times, path.heights)
    return float(np.nanmedian(lifts)) if np.isfinite(lifts).any() else None


def _bend(fixes: Track, laid: Array, residual_m: float) -> SmoothField:
    """The slow part of what the rigid fit leaves. `laid` (n, 2) is where that put the path at each fix."""
    if np.linalg.norm(np.ptp(laid, axis=0)) < LEAST_BENT_M:
        return SmoothField()
    xy = _medians_of_spells(fixes.times, laid)
    offsets = _medians_of_spells(fixes.times, as_xy(fixes.places) - laid)

    # Neighbouring spells share the drift, so their differences show the receiver's error alone.
    steps = np.linalg.norm(np.diff(offsets, axis=0), axis=1)
    sd_m = max(np.median(steps) if len(steps) else residual_m, LEAST_SPELL_SD_M)
    weights = np.ones(len(xy))
    for _ in range(BEND_ROUNDS):
        bend = fit_field(xy, offsets, sd_m / np.sqrt(weights), BEND_M, BEND_SIZES_M)
        squares = ((offsets - bend(xy)) ** 2).sum(1)
        weights = 1 / (1 + squares / (SPELL_OUTLIER_SD * sd_m) ** 2)
    return bend


def _medians_of_spells(times: Array, values: Array) -> Array:
    """The median of (n, 2) values over each spell of time that is long enough for its error to be its own."""
    starts = np.flatnonzero(np.diff(times // LEAST_MEMORY_S)) + 1
    return np.array([np.median(spell, axis=0) for spell in np.split(values, starts)])
