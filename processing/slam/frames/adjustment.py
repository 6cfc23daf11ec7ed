"""The landmark graph of a log of stem frames, with the sightings' noise and bias learnt from the log itself."""

from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import Array
from processing.geometry.robust import robust_sd
from processing.geometry.trajectory import Trajectory
from processing.slam.backend.association import assign, drop_clutter, merge_twins
from processing.slam.backend.graph import Chain, Graph, Landmarks
from processing.slam.backend.recent_stems import HEIGHT_SD_M
from processing.slam.backend.residuals import INSET, LEAN_SD, Observations
from processing.slam.backend.sightings import Sightings, means_by, medians_by
from processing.slam.frames.frame_to_frame import sighting_sd

USUAL_RADIUS_M = 0.1  # stands in where the log has no diameters
# How much the bias of one stem's centres differs from that of the others: a share of the bias, and of the radius.
INSET_SPREAD = 0.4
LEAST_INSET_SD = 0.02
LEAST_SD_M = 0.01
GATE_SD, LEAST_GATE_M = 4.0, 0.3  # a sighting belongs to a stem within so many deviations, or else this distance
RANGE_BANDS = 6
MOST_STEPS = 8
SETTLED_M = 0.02


@dataclass(frozen=True)
class Noise:
    """What is known so far of the errors of the sightings."""

    across: Array  # (n,) m
    up: float = HEIGHT_SD_M
    inset: float = 0.0  # share of its radius by which a stem's sightings lie towards the scanner


@dataclass(frozen=True)
class Adjustment:
    path: Trajectory
    stems: Array  # for each sighting; -1 for clutter
    centres: Array  # (m, 2)
    noise: Noise


def first_map(path: Trajectory, sightings: Sightings, stems: Array) -> Adjustment:
    return Adjustment(path, stems, np.empty((0, 2)), Noise(sighting_sd(sightings.ranges)))


def optimise(rough: Adjustment, sightings: Sightings, chain: Chain, softness: float) -> Adjustment:
    """Solves the graph for the given stems. The weights begin `softness` times too forgiving, for loops still open."""
    used = rough.stems >= 0
    seen = sightings[used]
    stems = rough.stems[used]
    noise = rough.noise
    count = stems.max() + 1
    radii = np.nan_to_num(medians_by(stems, seen.diameters, count) / 2, nan=USUAL_RADIUS_M).clip(0.03, 0.5)
    expected = np.zeros((count, 6))
    expected_sd = np.tile([np.inf, np.inf, np.inf, LEAN_SD, LEAN_SD, 0], (count, 1))
    marks = Landmarks(np.c_[means_by(stems, seen.placed(rough.path)), expected[:, 3:]], expected, expected_sd)
    sd = np.c_[noise.across[used], np.where(seen.has_height, noise.up, np.inf)]
    observations = Observations(seen.frames, stems, seen.points, sd, np.ones(len(seen)))
    graph = Graph(rough.path, chain, observations, marks, knot_m=max(float(np.median(seen.ranges)) / 2, 2.0))
    inset = noise.inset
    for _ in range(MOST_STEPS):
        expected[:, INSET] = inset * radii
        expected_sd[:, INSET] = (LEAST_INSET_SD + INSET_SPREAD * inset) * radii
        moved = graph.adjust(softness)
        graph.settle(softness)
        inset = _learn_inset(graph, radii, inset)
        if softness == 1 and moved < SETTLED_M:
            break
        softness = max(softness / 3, 1.0)
    noise = replace(_learn_noise(graph.errors(), seen, sightings.ranges), inset=inset)
    return Adjustment(graph.path, rough.stems, marks.values[:, :2], noise)


def reassign(mapped: Adjustment, sightings: Sightings) -> Adjustment:
    """Merges twins, gives every sighting to the stem that it now lands on, and drops what is only clutter."""
    xy = sightings.placed(mapped.path)[:, :2]
    used = mapped.stems >= 0
    gates = np.maximum(GATE_SD * mapped.noise.across, LEAST_GATE_M)
    merged = merge_twins(mapped.stems[used], sightings.frames[used], xy[used])
    stems = assign(xy, gates, means_by(merged, xy[used], mapped.noise.across[used] ** -2.0))
    return replace(mapped, stems=drop_clutter(stems, xy, gates))


def _learn_inset(graph: Graph, radii: Array, inset: float) -> float:
    """Moves the bias that all stems are expected to share towards that of the stems seen from many sides."""
    marks = graph.marks
    told = 1 - graph.mark_variances[:, INSET] / marks.expected_sd[:, INSET] ** 2
    surplus = (marks.values[:, INSET] - marks.expected[:, INSET]) / radii
    # The last term is the prior: before any evidence the share is known to within about a half.
    weight = told.sum() + (LEAST_INSET_SD + INSET_SPREAD * inset) ** 2 / 0.5**2
    return float(np.clip(inset + surplus.sum() / weight, 0, 1))


def _learn_noise(errors: Array, seen: Sightings, all_ranges: Array) -> Noise:
    """Robust deviations, across by range."""
    ranges = seen.ranges
    bands = np.searchsorted(np.quantile(ranges, np.linspace(0, 1, RANGE_BANDS + 1)[1:-1]), ranges)
    middles = medians_by(bands, ranges, RANGE_BANDS)
    across = medians_by(bands, np.hypot(errors[:, 0], errors[:, 1]), RANGE_BANDS) / np.sqrt(2 * np.log(2))
    known = np.isfinite(middles)
    up = robust_sd(errors[seen.has_height, 2]) if seen.has_height.any() else HEIGHT_SD_M
    return Noise(np.interp(all_ranges, middles[known], across[known]).clip(LEAST_SD_M), max(up, 5 * LEAST_SD_M))
