"""Taking the drift out of lidar odometry with the landmark graph."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.trajectory import Trajectory
from processing.logs.records import StemFrame
from processing.progress import Advance, unreported
from processing.slam.backend.association import merge_twins, renumber
from processing.slam.backend.graph import Chain, Graph, Landmarks, corrected_path
from processing.slam.backend.loops import close_loops
from processing.slam.backend.quality import map_quality
from processing.slam.backend.recent_stems import RecentStems
from processing.slam.backend.residuals import LEAN_SD, Observations
from processing.slam.backend.sightings import Sightings, gather, means_by, odometer
from processing.survey.quality import Quality

LEAST_FRAMES = 3
CENTRE_SD_M = 0.03  # for keyframes that do not tell
FOLLOWING_SD_M = 0.08  # sets the gate within which a stem is the same as in the frames before
TOLERANCE_M = 0.25
RANGE_BIAS_SD = np.array([0.002, 0.03])  # a share of the range, and metres
KNOT_M = 4.0
# Drift over one metre, growing as a random walk: shifts along x, y and z, m, then turns about them, rad.
DRIFT_SD = np.array([1.5e-3, 1.5e-3, 2e-3, 1e-4, 1e-4, 1e-4])
GAP_S, GAP_SD = 1.0, np.array([0.1, 0.1, 0.1, 0.01, 0.01, 0.01])  # where the odometry itself broke off
UP_SD = 0.05  # rad: keeps the level that the odometry came with
BREAST_SD_M = 0.15  # a centre's height rests on the ground found under the stem
PATCH_M = 2.0
GROUND_SD_M = 0.06
SLOPE_SD = 0.5
# The sightings of one landmark on one pass repeat much the same error, so together they count as this many.
WORTH = 2.0
PASS_M = 25.0  # of travel without a sighting, after which the next belongs to another pass
SOFTNESS = (30.0, 8.0, 2.0, 1.0)


def correct_drift(
    frames: Sequence[StemFrame], odometry: Trajectory, advance: Advance = unreported
) -> tuple[Trajectory, Quality]:
    """The odometry, smoothly corrected by what its keyframes saw, and the quality of the map."""
    times, sightings = gather(frames)
    if len(times) < LEAST_FRAMES:
        return odometry, {}
    keyframes = list({frame.time: frame for frame in reversed(frames)}.values())[::-1]
    start = odometry.at(times)
    stems = renumber(_follow(sightings, start), 2)
    sightings = sightings[stems >= 0]
    stems = stems[stems >= 0]
    if not len(stems):
        return odometry, {}
    sightings = _without_range_bias(sightings, stems, start)
    advance(0.2)
    chain = _chain(start, odometry.times)
    closed = close_loops(start, sightings, stems, np.zeros(len(times), int), TOLERANCE_M)
    stems = merge_twins(renumber(closed.stems), sightings.frames, sightings.placed(closed.path)[:, :2], TOLERANCE_M)
    advance(0.5)
    graph = _graph(closed.path, chain, sightings, stems, _ground(keyframes))
    for softness in SOFTNESS:
        graph.adjust(softness)
        # Slopes and leans are only damped. Pulling them towards zero would tilt the map.
        graph.marks.expected[:] = graph.marks.values
    path = _level_as(graph.path, start)
    xy = sightings.placed(path)[:, :2]
    stems = merge_twins(stems, sightings.frames, xy, TOLERANCE_M)
    quality = map_quality(xy, stems, sightings.frames, path.positions, odometer(path.positions))
    moved = np.linalg.norm(path.positions - start.positions, axis=1).max()
    quality |= {"loops_closed": closed.loops, "largest_correction_m": round(float(moved), 3)}
    return corrected_path(odometry, start, path), quality


def _level_as(path: Trajectory, odometry: Trajectory) -> Trajectory:
    """Takes out the mean tilt of the correction: the odometry came levelled, and the landmarks know no better."""
    tilt = Rotation.from_rotvec((odometry.rotations * path.rotations.inv()).as_rotvec().mean(0) * (1, 1, 0))
    return path.moved(tilt, path.positions[0] - tilt.apply(path.positions[0]))


def _follow(sightings: Sightings, path: Trajectory) -> Array:
    """The track of each sighting, with the poses taken as they are."""
    recent = RecentStems()
    placed = sightings.placed(path)
    metres = odometer(path.positions)
    frames = np.split(placed, np.searchsorted(sightings.frames, np.arange(1, len(path))))
    return np.concatenate(
        [
            recent.add(points, recent.partners(points, np.full(len(points), FOLLOWING_SD_M)), metre)
            for points, metre in zip(frames, metres, strict=True)
        ]
    )


def _without_range_bias(sightings: Sightings, stems: Array, path: Trajectory) -> Sightings:
    """Centres lie a little near or far, by the beam's width. Left in, a thousandth of that would rescale the map."""
    rays = (sightings.placed(path) - path.positions[sightings.frames])[:, :2]
    ranges = np.linalg.norm(rays, axis=1, keepdims=True).clip(1e-3)
    errors, *causes = (
        (values - means_by(stems, values)[stems]).ravel()
        for values in (rays + path.positions[sightings.frames, :2], rays, rays / ranges)
    )
    design = np.column_stack(causes)
    stretch, offset_m = np.linalg.solve(
        design.T @ design + np.diag(RANGE_BIAS_SD**-2 * CENTRE_SD_M**2), design.T @ errors
    )
    return replace(sightings, points=(sightings.points * (1 - stretch - offset_m / ranges)).astype(np.float32))


def _chain(path: Trajectory, dense_times: Array) -> Chain:
    metres = np.linalg.norm(np.diff(path.positions, axis=0), axis=1).clip(0.1)
    gaps = np.diff(np.searchsorted(dense_times[1:][np.diff(dense_times) > GAP_S], path.times, side="right"))
    step_sd = np.sqrt(metres)[:, None] * DRIFT_SD + gaps[:, None] * GAP_SD
    up = path.rotations.inv().apply((0, 0, 1))
    return Chain(path, step_sd, up, np.full(len(path), UP_SD), np.r_[0, np.cumsum(gaps)])


def _ground(frames: Sequence[StemFrame]) -> Sightings:
    points = (np.empty((0, 3)) if frame.ground is None else frame.ground for frame in frames)
    return gather(StemFrame(f.time, p, np.full(len(p), np.nan)) for f, p in zip(frames, points, strict=True))[1]


def _graph(path: Trajectory, chain: Chain, sightings: Sightings, stems: Array, ground: Sightings) -> Graph:
    """Stems, and after them square patches of ground, as landmarks."""
    on_ground = ground.placed(path)
    patches = np.unique((on_ground[:, :2] // PATCH_M) @ (1, 2**26), return_inverse=True)[1]
    landmarks = np.r_[stems, stems.max() + 1 + patches]
    frames = np.r_[sightings.frames, ground.frames]
    places = means_by(landmarks, np.r_[sightings.placed(path), on_ground])
    is_stem = np.arange(len(places)) <= stems.max()
    expected_sd = np.tile([np.inf, np.inf, np.inf, 0, 0, 1e-3], (len(places), 1))
    expected_sd[:, 3:5] = np.where(is_stem, LEAN_SD, SLOPE_SD)[:, None]
    marks = Landmarks(np.c_[places, np.zeros_like(places)], np.zeros_like(expected_sd), expected_sd)
    sd = np.r_[
        np.c_[np.nan_to_num(sightings.sd, nan=CENTRE_SD_M), np.where(sightings.has_height, BREAST_SD_M, np.inf)],
        np.tile([np.inf, GROUND_SD_M], (len(ground), 1)),
    ]
    seen = Observations(frames, landmarks, np.r_[sightings.points, ground.points], sd, np.ones(len(sd)))
    return Graph(path, chain, replace(seen, shares=_shares(seen, odometer(path.positions))), marks, KNOT_M)


def _shares(seen: Observations, metres: Array) -> Array:
    order = np.lexsort((seen.frames, seen.landmarks))
    anew = (np.diff(seen.landmarks[order]) > 0) | (np.diff(metres[seen.frames[order]]) > PASS_M)
    passes = np.empty(len(order), int)
    passes[order] = np.r_[0, np.cumsum(anew)]
    return np.minimum(WORTH / np.bincount(passes), 1)[passes]
