"""Taking the drift out of lidar odometry with the landmark graph.

The odometry's stem frames are the keyframes. Their stems are followed from frame to frame, and loops are closed.
A graph of the keyframes' poses, the stems and the ground is then adjusted, and its correction is carried over to
every knot. `stems` is an array throughout: for each sighting, the number of the stem that it is of.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.linear import solve_positive
from processing.geometry.trajectory import Trajectory
from processing.logs.records import StemFrame
from processing.progress import Advance, unreported
from processing.slam.backend.association import merge_twins, renumber
from processing.slam.backend.graph import Chain, Graph, Landmarks, corrected_path
from processing.slam.backend.loops import close_loops
from processing.slam.backend.quality import map_quality
from processing.slam.backend.recent_stems import RecentStems
from processing.slam.backend.residuals import INSET, LEAN_SD, LEAN_X, LEAN_Y, Observations
from processing.slam.backend.sightings import Sightings, gather, means_by, odometer
from processing.survey.quality import Quality

_log = logging.getLogger(__name__)

LEAST_FRAMES = 3
LEAST_SIGHTINGS = 2  # of a stem; a single one ties no poses together

# Which sightings are of one stem.
FOLLOWING_SD_M = 0.08  # sets the gate within which a stem is the same as in the frames before
TOLERANCE_M = 0.25  # within which two stems are one, when loops are closed and twins are merged

# The bias of the sightings along their rays.
RANGE_BIAS_SD = np.array([0.002, 0.03])  # a share of the range, and metres
LEAST_RANGE_M = 1e-3  # keeps a ray's direction finite

# What the odometry says. Six numbers are shifts along x, y and z, m, then turns about them, rad.
DRIFT_SD = np.array([1.5e-3, 1.5e-3, 2e-3, 1e-4, 1e-4, 1e-4])  # over one metre, growing as a random walk
LEAST_STEP_M = 0.1  # a shorter step between keyframes, as in a turn on the spot, drifts as much as this one
GAP_S = 1.0  # between knots, where the odometry itself broke off
GAP_SD = np.array([0.1, 0.1, 0.1, 0.01, 0.01, 0.01])  # added across such a gap
UP_SD = 0.05  # rad: keeps the level that the odometry came with

# What the sightings say.
CENTRE_SD_M = 0.03  # for keyframes that do not tell
BREAST_SD_M = 0.15  # a centre's height rests on the ground found under the stem
GROUND_SD_M = 0.06
WORTH = 2.0  # the sightings of one landmark on one pass repeat much the same error, so together they count as this many
PASS_M = 25.0  # of travel without a sighting, after which the next belongs to another pass

# The landmarks.
PATCH_M = 2.0  # the side of a square of ground
PATCH_KEY = (1, 2**26)  # makes one number of a square's two
SLOPE_SD = 0.5  # of such a square
INSET_SD_M = 1e-3  # holds the inset at zero: the odometry's centres are those of cylinders, not of their hits

# The adjustment.
KNOT_M = 4.0  # between the places at which the graph bends the path
SOFTNESS = (30.0, 8.0, 2.0, 1.0)  # at each step: how much wider than usual an inlier may be

# How much of the work is done after following the stems, and after closing loops.
_FOLLOWED = 0.2
_CLOSED = 0.5


def correct_drift(
    frames: Sequence[StemFrame], odometry: Trajectory, advance: Advance = unreported
) -> tuple[Trajectory, Quality]:
    """The odometry, smoothly corrected by what its keyframes saw, and the quality of the map."""
    times, sightings = gather(frames)
    if len(times) < LEAST_FRAMES:
        _log.info("Drift is not corrected: there are %d stem frames (it needs %d)", len(times), LEAST_FRAMES)
        return odometry, {}
    start = odometry.at(times)

    # Follow the stems along the odometry's own poses.
    stems = renumber(_follow(sightings, start), LEAST_SIGHTINGS)
    sightings = sightings[stems >= 0]
    stems = stems[stems >= 0]
    if not len(stems):
        _log.info("Drift is not corrected: no stem was seen twice in %d stem frames", len(times))
        return odometry, {}
    sightings = _without_range_bias(sightings, stems, start)
    advance(_FOLLOWED)

    # Close loops, and merge the stems that they lay on each other.
    one_piece = np.zeros(len(times), int)
    closed = close_loops(start, sightings, stems, one_piece, TOLERANCE_M)
    xy = sightings.placed(closed.path)[:, :2]
    stems = merge_twins(renumber(closed.stems), sightings.frames, xy, TOLERANCE_M)
    advance(_CLOSED)

    # Adjust the poses and the landmarks together.
    graph = _graph(closed.path, _chain(start, odometry.times), sightings, stems, _ground(frames))
    _adjust(graph)
    path = _level_as(graph.path, start)

    quality = _quality(path, sightings, stems)
    moved = float(np.linalg.norm(path.positions - start.positions, axis=1).max())
    quality |= {"loops_closed": closed.loops, "largest_correction_m": round(moved, 3)}
    _log.info("Drift is corrected by up to %.3f m, with %d stem frames and %d loops", moved, len(times), closed.loops)
    return corrected_path(odometry, start, path), quality


def _follow(sightings: Sightings, path: Trajectory) -> Array:
    """The stem of each sighting, with the keyframes' poses taken as they are."""
    frame_starts = np.searchsorted(sightings.frames, np.arange(1, len(path)))
    by_frame = np.split(sightings.placed(path), frame_starts)
    recent = RecentStems()
    stems = []
    for xyz, travel in zip(by_frame, odometer(path.positions), strict=True):
        partners = recent.partners(xyz, np.full(len(xyz), FOLLOWING_SD_M))
        stems.append(recent.add(xyz, partners, travel))
    return np.concatenate(stems)


def _without_range_bias(sightings: Sightings, stems: Array, path: Trajectory) -> Sightings:
    """Centres lie a little near or far, by the beam's width. Left in, a thousandth of that would rescale the map.

    The bias is a share of the range plus an offset. It shows in how a stem's sightings move with the rays to them.
    """

    def off_stem_mean(values: Array) -> Array:
        return (values - means_by(stems, values)[stems]).ravel()

    rays = (sightings.placed(path) - path.positions[sightings.frames])[:, :2]
    ranges = np.linalg.norm(rays, axis=1, keepdims=True).clip(LEAST_RANGE_M)
    residuals = off_stem_mean(rays + path.positions[sightings.frames, :2])
    jacobian = np.column_stack([off_stem_mean(rays), off_stem_mean(rays / ranges)])
    prior = np.diag(RANGE_BIAS_SD**-2 * CENTRE_SD_M**2)
    share, offset_m = solve_positive(jacobian.T @ jacobian + prior, jacobian.T @ residuals)
    _log.debug("The sightings lie too far by %.5f of their range and %.4f m", share, offset_m)
    points = sightings.points * (1 - share - offset_m / ranges)
    return replace(sightings, points=points.astype(np.float32))


def _chain(path: Trajectory, knot_times: Array) -> Chain:
    """What the odometry says of the keyframes: each step from one to the next, and which way is up."""
    gap_ends = knot_times[1:][np.diff(knot_times) > GAP_S]
    gaps = np.diff(np.searchsorted(gap_ends, path.times, side="right"))  # within each step
    metres = np.linalg.norm(np.diff(path.positions, axis=0), axis=1).clip(LEAST_STEP_M)
    return Chain(
        odometry=path,
        step_sd=np.sqrt(metres)[:, None] * DRIFT_SD + gaps[:, None] * GAP_SD,
        up=path.rotations.inv().apply((0, 0, 1)),
        up_sd=np.full(len(path), UP_SD),
        pieces=np.r_[0, np.cumsum(gaps)],
    )


def _ground(frames: Sequence[StemFrame]) -> Sightings:
    """The keyframes' points on the ground, gathered as their stems are."""
    ground_frames = []
    for frame in frames:
        points = np.empty((0, 3)) if frame.ground is None else frame.ground
        ground_frames.append(StemFrame(frame.time, points, diameters=np.full(len(points), np.nan)))
    _, ground = gather(ground_frames)
    return ground


def _graph(path: Trajectory, chain: Chain, sightings: Sightings, stems: Array, ground: Sightings) -> Graph:
    """The graph whose landmarks are the stems and, numbered after them, square patches of ground."""
    stem_count = stems.max() + 1
    ground_xyz = ground.placed(path)
    landmarks = np.r_[stems, stem_count + _patches(ground_xyz)]
    frames = np.r_[sightings.frames, ground.frames]
    observations = Observations(
        frames=frames,
        landmarks=landmarks,
        points=np.r_[sightings.points, ground.points],
        sd=np.r_[_stem_sd(sightings), _ground_sd(ground)],
        shares=_shares(frames, landmarks, odometer(path.positions)),
    )
    places = means_by(landmarks, np.r_[sightings.placed(path), ground_xyz])
    return Graph(path, chain, observations, _first_landmarks(places, stem_count), KNOT_M)


def _patches(xyz: Array) -> Array:
    """For each point of the ground, the number of its square, from 0 up."""
    keys = (xyz[:, :2] // PATCH_M) @ PATCH_KEY
    _, numbers = np.unique(keys, return_inverse=True)
    return numbers


def _stem_sd(sightings: Sightings) -> Array:
    """(n, 2) m, across and up."""
    across = np.nan_to_num(sightings.sd, nan=CENTRE_SD_M)
    up = np.where(sightings.has_height, BREAST_SD_M, np.inf)
    return np.c_[across, up]


def _ground_sd(ground: Sightings) -> Array:
    """(n, 2) m, across and up. A point on the ground says nothing across."""
    return np.tile([np.inf, GROUND_SD_M], (len(ground), 1))


def _shares(frames: Array, landmarks: Array, travel: Array) -> Array:
    """Each sighting's share of a full weight, so that one pass by a landmark is worth WORTH at most."""
    order = np.lexsort((frames, landmarks))
    other_landmark = np.diff(landmarks[order]) > 0
    long_unseen = np.diff(travel[frames[order]]) > PASS_M
    passes = np.empty(len(order), int)
    passes[order] = np.r_[0, np.cumsum(other_landmark | long_unseen)]
    return np.minimum(WORTH / np.bincount(passes), 1)[passes]


def _first_landmarks(places: Array, stem_count: int) -> Landmarks:
    """Upright stems and level patches at these (m, 3) places. Their leans and insets have priors, their places none."""
    values = np.c_[places, np.zeros((len(places), 3))]
    expected_sd = np.full_like(values, np.inf)
    expected_sd[:stem_count, [LEAN_X, LEAN_Y]] = LEAN_SD
    expected_sd[stem_count:, [LEAN_X, LEAN_Y]] = SLOPE_SD
    expected_sd[:, INSET] = INSET_SD_M
    return Landmarks(values, expected=np.zeros_like(values), expected_sd=expected_sd)


def _adjust(graph: Graph) -> None:
    for softness in SOFTNESS:
        moved = graph.adjust(softness)
        _log.debug("A step of the graph with softness %g moved the path by up to %.4f m", softness, moved)
        # Slopes and leans are only damped. Pulling them towards zero would tilt the map.
        graph.marks.expected[:] = graph.marks.values


def _level_as(path: Trajectory, odometry: Trajectory) -> Trajectory:
    """Takes out the mean tilt of the correction: the odometry came levelled, and the landmarks know no better."""
    mean_turn = (odometry.rotations * path.rotations.inv()).as_rotvec().mean(0)
    tilt = Rotation.from_rotvec(mean_turn * (1, 1, 0))
    first = path.positions[0]
    return path.moved(tilt, first - tilt.apply(first))


def _quality(path: Trajectory, sightings: Sightings, stems: Array) -> Quality:
    """Of the map that the final poses make, in which more twins may have come together."""
    xy = sightings.placed(path)[:, :2]
    stems = merge_twins(stems, sightings.frames, xy, TOLERANCE_M)
    return map_quality(xy, stems, sightings.frames, path.positions, odometer(path.positions))
