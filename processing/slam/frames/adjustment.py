"""The landmark graph of a log of stem frames, with the sightings' noise and bias learnt from the log itself.

The bias is the "inset": a detector that takes the middle of its hits for the middle of the stem puts every centre
towards the scanner, by much the same share of the radius.
"""

import logging
from dataclasses import dataclass

import numpy as np

from processing.arrays import Array
from processing.geometry.robust import MEDIAN_DISTANCE_PER_SD, robust_sd
from processing.geometry.trajectory import Trajectory
from processing.slam.backend.association import assign, drop_clutter, merge_twins
from processing.slam.backend.graph import Chain, Graph, Landmarks
from processing.slam.backend.recent_stems import HEIGHT_SD_M
from processing.slam.backend.residuals import INSET, LEAN_SD, LEAN_X, LEAN_Y, Observations
from processing.slam.backend.sightings import Sightings, means_by, medians_by
from processing.slam.frames.frame_to_frame import sighting_sd

_log = logging.getLogger(__name__)

# The inset.
USUAL_RADIUS_M = 0.1  # stands in where the log has no diameters
RADII_M = (0.03, 0.5)  # the least and the most of a radius that the inset is scaled by
FIRST_INSET_SD = 0.5  # of the radius: how well the share is known before any evidence
INSET_SPREAD = 0.4  # one stem's inset differs from the common one by this share of it,
LEAST_INSET_SD = 0.02  # and by this share of its radius

# The noise.
RANGE_BANDS = 6  # in which it is measured, each with as many sightings
LEAST_SD_M = 0.01  # across the stem
LEAST_HEIGHT_SD_M = 0.05  # along it
GATE_SD = 4.0  # a sighting belongs to a stem within so many deviations,
LEAST_GATE_M = 0.3  # or else within this distance

# The solver.
LEAST_KNOT_M = 2.0  # the knots lie half the usual range of a sighting apart, but no closer than this
MOST_STEPS = 8
HARDENING = 3  # the softness is divided by this after each step
SETTLED_M = 0.02  # a step that moves no pose further than this is the last


@dataclass(frozen=True)
class SightingNoise:
    """What is known so far of the errors of the sightings."""

    across: Array  # (n,) m: the deviation of each one across its stem
    up: float = HEIGHT_SD_M  # m: of all of them along it
    inset: float = 0.0  # share of its radius by which a stem's sightings lie towards the scanner


@dataclass(frozen=True)
class Adjustment:
    """A map as it stands between two steps."""

    path: Trajectory  # a pose for each frame
    stems: Array  # (n,) for each sighting; -1 for clutter
    centres: Array  # (m, 2) in map coordinates. They go with `stems` only as `optimise` returns them
    noise: SightingNoise


def first_map(path: Trajectory, sightings: Sightings, stems: Array) -> Adjustment:
    """The map to start from, with the noise that tracking assumed."""
    return Adjustment(path, stems, np.empty((0, 2)), SightingNoise(sighting_sd(sightings.ranges)))


def optimise(rough: Adjustment, sightings: Sightings, chain: Chain, softness: float) -> Adjustment:
    """Solves the graph for the given stems, and learns the noise from what is left.

    The robust weights begin `softness` times too forgiving, for loops that are still open.
    """
    used = rough.stems >= 0
    seen = sightings[used]
    stems = rough.stems[used]
    radii = _radii(stems, seen)
    graph = _graph(rough.path, chain, seen, stems, rough.noise.across[used], rough.noise.up)

    inset = rough.noise.inset
    for _ in range(MOST_STEPS):
        graph.marks.expected[:, INSET] = inset * radii
        graph.marks.expected_sd[:, INSET] = _inset_sd(inset) * radii
        moved_m = graph.adjust(softness)
        graph.settle(softness)
        inset = _learn_inset(graph, radii, inset)
        _log.debug("Step of the graph at softness %.1f: moved %.3f m, inset %.2f radii", softness, moved_m, inset)
        if softness == 1 and moved_m < SETTLED_M:
            break
        softness = max(softness / HARDENING, 1.0)

    residuals = graph.errors()
    noise = SightingNoise(
        _sd_across(residuals, seen.ranges, sightings.ranges), _sd_up(residuals[seen.has_height]), inset
    )
    return Adjustment(graph.path, rough.stems, graph.marks.values[:, :2], noise)


def reassign(mapped: Adjustment, sightings: Sightings) -> Adjustment:
    """Merges twins, gives every sighting to the stem that it now lands on, and drops what is only clutter."""
    xy = sightings.placed(mapped.path)[:, :2]
    used = mapped.stems >= 0
    merged = merge_twins(mapped.stems[used], sightings.frames[used], xy[used])
    centres = means_by(merged, xy[used], mapped.noise.across[used] ** -2.0)
    gates = np.maximum(GATE_SD * mapped.noise.across, LEAST_GATE_M)
    stems = drop_clutter(assign(xy, gates, centres), xy, gates)
    return Adjustment(mapped.path, stems, mapped.centres, mapped.noise)


def _radii(stems: Array, seen: Sightings) -> Array:
    diameters = medians_by(stems, seen.diameters, stems.max() + 1)
    return np.nan_to_num(diameters / 2, nan=USUAL_RADIUS_M).clip(*RADII_M)


def _graph(path: Trajectory, chain: Chain, seen: Sightings, stems: Array, sd_across: Array, sd_up: float) -> Graph:
    """Each stem starts upright at the mean of its sightings. Its place is free, and its lean is expected to be nil."""
    places = means_by(stems, seen.placed(path))
    values = np.c_[places, np.zeros((len(places), 3))]
    expected_sd = np.full(values.shape, np.inf)
    expected_sd[:, [LEAN_X, LEAN_Y]] = LEAN_SD
    marks = Landmarks(values, np.zeros(values.shape), expected_sd)

    sd = np.c_[sd_across, np.where(seen.has_height, sd_up, np.inf)]
    observations = Observations(seen.frames, stems, seen.points, sd, shares=np.ones(len(seen)))
    knot_m = max(float(np.median(seen.ranges)) / 2, LEAST_KNOT_M)
    return Graph(path, chain, observations, marks, knot_m)


def _inset_sd(inset: float) -> float:
    """How far one stem's inset may be from the common one, as a share of its radius."""
    return LEAST_INSET_SD + INSET_SPREAD * inset


def _learn_inset(graph: Graph, radii: Array, inset: float) -> float:
    """Moves the inset that all stems are expected to share towards that of the stems seen from many sides."""
    marks = graph.marks
    surpluses = (marks.values[:, INSET] - marks.expected[:, INSET]) / radii
    # A stem counts by the share of its prior variance that its sightings took away.
    stem_weights = 1 - graph.mark_variances[:, INSET] / marks.expected_sd[:, INSET] ** 2
    prior_weight = _inset_sd(inset) ** 2 / FIRST_INSET_SD**2
    return float(np.clip(inset + surpluses.sum() / (stem_weights.sum() + prior_weight), 0, 1))


def _sd_across(residuals: Array, ranges: Array, wanted_ranges: Array) -> Array:
    """The robust deviation across a stem at the wanted ranges, from (n, 3) residuals that were seen at `ranges`."""
    edges = np.quantile(ranges, np.linspace(0, 1, RANGE_BANDS + 1)[1:-1])
    bands = np.searchsorted(edges, ranges)
    band_ranges = medians_by(bands, ranges, RANGE_BANDS)
    distances = np.hypot(residuals[:, 0], residuals[:, 1])
    band_sd = medians_by(bands, distances, RANGE_BANDS) / MEDIAN_DISTANCE_PER_SD
    filled = np.isfinite(band_ranges)
    return np.interp(wanted_ranges, band_ranges[filled], band_sd[filled]).clip(LEAST_SD_M)


def _sd_up(residuals: Array) -> float:
    """The robust deviation along a stem, from the (n, 3) residuals of the sightings that have a height."""
    if not len(residuals):
        return HEIGHT_SD_M
    return max(robust_sd(residuals[:, 2]), LEAST_HEIGHT_SD_M)
