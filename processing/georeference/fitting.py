"""From a path and its fixes to the warp that places the map, or to the reason why there is none."""

from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import Array
from processing.errors import StemmapError
from processing.geometry.planar import as_complex, as_xy
from processing.georeference.clock import plausible_delays
from processing.georeference.placement import LEAST_MEMORY_S, Placement, fit_placement, rough_fit
from processing.georeference.shape import time_by_shape
from processing.georeference.track import Track
from processing.georeference.warp import SmoothField, Warp, fit_field
from processing.survey.quality import Quality

LEAST_FIXES = 5
WORST_TURN_SD = np.radians(12)  # beyond this the far trees could be anywhere on an arc of several metres
WORST_SD_M = 10.0
WORST_RESIDUAL_M = 15.0  # no receiver is this bad for a whole drive: the fixes are of another one
WORST_SHAPE_RESIDUAL_M = 5.0  # free to slide along the path, the fixes of any drive come closer
# Over shorter distances SLAM is far better than GNSS, so the fixes may bend the map only at this scale.
BEND_M = 200.0
BEND_SIZES_M = (0.5, 1.5, 5.0, 15.0)
RIVAL_DELAYS = 12  # tried, when the motion does not tell the delay, to see how far they would move the map


class Unplaceable(StemmapError):
    """The message completes "The survey is not placed on the map, because"."""


@dataclass(frozen=True)
class GnssFit:
    warp: Warp
    lift_m: float | None  # None if the fixes have no heights
    quality: Quality


def fit_to_fixes(path: Track, fixes: Track, timed: bool, trees: Array) -> GnssFit:
    """Fits by time if it can, else by shape. The uncertainty is given for the complex places `trees`."""
    if timed and len(delays := plausible_delays(path, fixes)):
        try:
            return _by_time(path, fixes, delays, trees)
        except Unplaceable as reason:
            try:
                return _by_shape(path, fixes, trees)
            except Unplaceable:
                raise reason from None
    return _by_shape(path, fixes, trees)


def _by_time(path: Track, fixes: Track, delays: Array, trees: Array) -> GnssFit:
    fixes_on_path, placement = _place(path, replace(fixes, times=fixes.times - delays[0]))
    rivals = delays[1 :: len(delays) // RIVAL_DELAYS + 1]
    others = [_place(path, replace(fixes, times=fixes.times - delay))[1].motion for delay in rivals]
    moves = [np.mean((other(as_xy(trees)) - placement.motion(as_xy(trees))) ** 2) * 2 for other in others]
    fit = _finish(path, fixes_on_path, placement, trees, np.sqrt(np.mean(moves or 0)), WORST_RESIDUAL_M)
    return replace(fit, quality=fit.quality | {"placed_by": "time", "gnss_delay_s": round(float(delays[0]), 1)})


def _by_shape(path: Track, fixes: Track, trees: Array) -> GnssFit:
    paired = time_by_shape(path, fixes)
    if paired is None:
        raise Unplaceable("the GNSS track has no times in common with the log, and its shape is not that of the path")
    timed, placement = _place(path, paired[0])
    # The pairing hides the error along the path, so the residual understates it. It also makes the
    # steps from fix to fix meaningless, so the plain fit is the better one here.
    placement = replace(placement, motion=rough_fit(path.at(timed.times), timed.places)[0])
    doubt_m = np.hypot(1.5 * placement.residual_m, paired[1])
    fit = _finish(path, timed, placement, trees, doubt_m, WORST_SHAPE_RESIDUAL_M)
    return replace(fit, quality=fit.quality | {"placed_by": "shape"})


def _place(path: Track, fixes: Track) -> tuple[Track, Placement]:
    fixes = fixes[np.isfinite(path.at(fixes.times))]
    if len(fixes.times) < LEAST_FIXES:
        raise Unplaceable(f"fewer than {LEAST_FIXES} GNSS fixes fall along the path")
    return fixes, fit_placement(fixes.times, path.at(fixes.times), fixes.places)


def _finish(path: Track, fixes: Track, placement: Placement, trees: Array, doubt_m: float, worst_m: float) -> GnssFit:
    ours = path.at(fixes.times)
    warp = Warp(placement.motion, _bend(fixes, placement.motion(as_xy(ours)), placement.residual_m))
    bends = as_complex(warp(as_xy(ours)) - placement.motion(as_xy(ours)))
    if bends.any():
        placement = fit_placement(fixes.times, ours, fixes.places - bends)
    sd_m = float(np.hypot(placement.sd_m(trees), doubt_m))
    if placement.residual_m > worst_m:
        raise Unplaceable(f"the GNSS fixes lie {placement.residual_m:.0f} m from the path at best")
    if placement.turn_sd > WORST_TURN_SD:
        raise Unplaceable("the path is too short, for the scatter of the GNSS fixes, to tell which way is north")
    if np.std(fixes.places) < np.std(ours) / 2:
        raise Unplaceable("the GNSS fixes hardly move while the path does")
    if sd_m > WORST_SD_M:
        raise Unplaceable(f"the GNSS fixes leave its place uncertain by {sd_m:.0f} m")
    lifts = fixes.heights - np.interp(fixes.times, path.times, path.heights)
    quality: Quality = {
        "placement_sd_m": round(sd_m, 2),
        "heading_sd_deg": round(float(np.degrees(placement.turn_sd)), 2),
        "gnss_residual_m": round(placement.residual_m, 2),
        "gnss_fixes": len(fixes.times),
        "bend_m": round(float(np.abs(bends).max()), 2),
    }
    return GnssFit(warp, float(np.nanmedian(lifts)) if np.isfinite(lifts).any() else None, quality)


def _bend(fixes: Track, laid: Array, residual_m: float) -> SmoothField:
    """The slow part of what the rigid fit leaves, from medians over spells long enough to be independent."""
    if np.linalg.norm(np.ptp(laid, axis=0)) < 1.5 * BEND_M:
        return SmoothField()
    starts = np.flatnonzero(np.diff(fixes.times // LEAST_MEMORY_S)) + 1
    spells = np.array([np.median(rows, 0) for rows in np.split(np.c_[laid, as_xy(fixes.places) - laid], starts)])
    # Neighbouring spells share the drift, so their differences show the receiver's error alone.
    steps = np.linalg.norm(np.diff(spells[:, 2:], axis=0), axis=1)
    sd = max(np.median(steps) if len(steps) else residual_m, 0.05)
    weights = np.ones(len(spells))
    bend = SmoothField()
    for _ in range(3):
        bend = fit_field(spells[:, :2], spells[:, 2:], sd / np.sqrt(weights), BEND_M, BEND_SIZES_M)
        weights = 1 / (1 + ((spells[:, 2:] - bend(spells[:, :2])) ** 2).sum(1) / (3 * sd) ** 2)
    return bend
