"""From a log of stem frames to a path and a map of trees."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.robust import SD_PER_MEDIAN_DEVIATION
from processing.geometry.trajectory import Trajectory
from processing.logs.records import StemFrame
from processing.progress import Advance, unreported
from processing.slam.backend.association import LEAST_SIGHTINGS, renumber
from processing.slam.backend.graph import Chain, corrected_path
from processing.slam.backend.loops import close_loops
from processing.slam.backend.quality import LOW_AGREEMENT, map_quality
from processing.slam.backend.sightings import Sightings, gather, medians_by, odometer
from processing.slam.frames.adjustment import Adjustment, first_map, optimise, reassign
from processing.slam.frames.frame_to_frame import Tracked, prior_sd, track_frames
from processing.slam.frames.vanished import felling_times
from processing.survey.model import Survey, Tree
from processing.survey.quality import Quality

LOOP_ROUNDS = 3  # a round's graph may bring further loops within reach
FIRST_SOFTNESS = 10.0
LEAST_TOLERANCE_M = 0.25
FREE_STEP_SD = (0.3, 0.3, 0.3, 0.05, 0.05, 0.05)  # with no prior: only steadies a frame that has too few stems
BREAK_SD = 1e3
LEVEL_SD = 0.3  # rad: a rig is level on average, which says little and is counted once a metre
PRIOR_UP_SD = 0.03
PRIOR_SLACK_S = 1.0  # a prior must span the frames to within this
SAME_INSTANT_S = 0.01
OVERHANG_S = 2.0  # a detector needs a moment for its first frame, and the fixes of that time help to place the map
LONG_BLIND_M = 15.0
DIAMETER_FLOOR = 0.1  # share of a diameter that stays uncertain however often it is seen, unless the log says
LEAST_EXPLAINED = 0.5  # share of the sightings; with less, the "stems" are chance meetings of noise


def map_stem_frames(frames: Iterable[StemFrame], prior: Trajectory | None, advance: Advance = unreported) -> Survey:
    """`prior` is the machine's own odometry. What cannot be tied to the map is left out, with a warning."""
    times, sightings = gather(frames)
    sightings = _without_flat_heights(sightings)
    warnings = []
    if prior and len(times) and not _spans(prior, times):
        warnings.append("The odometry file does not span the times of the stem frames, so it is not used.")
        prior = None
    if prior and not sightings.has_height.any():
        prior = _flattened(prior)
    no_map = Survey((), warnings=(*warnings, "No stems were seen again from frame to frame, so there is no map."))
    if len(times) < LEAST_SIGHTINGS:
        return no_map

    # Follow the rig. A track is one stem for as long as it stays in sight.
    tracked = track_frames(times, sightings, prior and prior.at(times), lambda done: advance(0.5 * done))
    if (renumber(tracked.tracks, LEAST_SIGHTINGS) >= 0).sum() < max(LEAST_EXPLAINED * len(tracked.tracks), 1):
        return no_map

    # Tie the pieces together, close loops and solve the graph.
    tracked, mapped, loops = _closed_map(tracked, prior, lambda done: advance(0.5 + 0.5 * done))
    used = mapped.stems >= 0
    if not used.any():
        return no_map
    path = mapped.path
    seen = tracked.sightings[used]
    stems = mapped.stems[used]
    metres = odometer(path.positions)
    quality = map_quality(seen.placed(path)[:, :2], stems, seen.frames, path.positions, metres) | {
        "tracked_share": round(float((~tracked.blind).sum() / len(times)), 3),
        "explained_share": round(len(seen) / len(sightings), 3),
        "loops_closed": loops,
        "centre_bias_of_radius": round(mapped.noise.inset, 2),
    }
    warnings += _warnings(times, tracked, metres, quality)
    trees = _trees(mapped.centres, stems, seen, felling_times(path, metres, seen, stems, mapped.centres))
    return Survey(trees, trajectory=_filled(path, prior) if prior else path, quality=quality, warnings=tuple(warnings))


def _filled(path: Trajectory, prior: Trajectory) -> Trajectory:
    """The path with the prior's poses between and just beyond its own, as where there were no stems to make a frame."""
    others = prior.times[(prior.times > path.times[0] - OVERHANG_S) & (prior.times < path.times[-1] + OVERHANG_S)]
    before, after = (np.searchsorted(path.times, others + side) for side in (-SAME_INSTANT_S, SAME_INSTANT_S))
    return corrected_path(prior.at(np.union1d(path.times, others[before == after])), prior.at(path.times), path)


def _closed_map(tracked: Tracked, prior: Trajectory | None, advance: Advance) -> tuple[Tracked, Adjustment, int]:
    mapped = first_map(tracked.path, tracked.sightings, renumber(tracked.tracks, LEAST_SIGHTINGS))
    pieces = tracked.pieces
    loops = 0
    for done in range(LOOP_ROUNDS):
        used = mapped.stems >= 0
        stems = mapped.stems.copy()
        tolerance_m = max(3 * float(np.median(mapped.noise.across)), LEAST_TOLERANCE_M)
        closed = close_loops(mapped.path, tracked.sightings[used], stems[used], pieces, tolerance_m)
        if done and not closed.loops:
            break
        stems[used] = closed.stems
        kept = closed.joined
        rows = closed.joined[tracked.sightings.frames]
        tracked = Tracked(
            tracked.path.at(tracked.path.times[kept]), tracked.sightings.of_frames(kept), tracked.tracks[rows],
            tracked.pieces[kept], tracked.blind[kept],
        )  # fmt: skip
        noise = replace(mapped.noise, across=mapped.noise.across[rows])
        mapped = Adjustment(closed.path.at(tracked.path.times), renumber(stems[rows]), mapped.centres, noise)
        chain = _chain(tracked, prior)
        pieces = np.zeros(kept.sum(), int)
        loops = loops + closed.loops
        mapped = reassign(optimise(mapped, tracked.sightings, chain, FIRST_SOFTNESS), tracked.sightings)
        advance((done + 1) / (LOOP_ROUNDS + 1))
        if mapped.stems.max() < 0:
            return tracked, mapped, loops
    return tracked, optimise(mapped, tracked.sightings, chain, 1.0), loops


def _chain(tracked: Tracked, prior: Trajectory | None) -> Chain:
    odometry = prior.at(tracked.path.times) if prior else tracked.path
    distances = np.linalg.norm(np.diff(odometry.positions, axis=0), axis=1)
    step_sd = np.tile(FREE_STEP_SD, (len(distances), 1))
    up = np.tile([0.0, 0.0, 1.0], (len(odometry), 1))
    up_sd = LEVEL_SD
    if prior:
        shift_sd, step_sd[:, 5] = prior_sd(
            distances, (odometry.rotations[1:] * odometry.rotations[:-1].inv()).magnitude()
        )
        step_sd[:, 0] = step_sd[:, 1] = shift_sd
        if np.ptp(own_up := odometry.rotations.inv().apply(up), axis=0).max() > 1e-3:
            up = own_up
            up_sd = PRIOR_UP_SD
    step_sd[np.diff(tracked.pieces) > 0] = BREAK_SD
    metres = np.diff(odometer(odometry.positions), prepend=-1.0)
    return Chain(odometry, step_sd, up, up_sd / np.sqrt(metres.clip(1e-3, 1)), tracked.pieces)


def _without_flat_heights(sightings: Sightings) -> Sightings:
    """A column of heights that are all the same, or mostly missing, tells nothing about tilt."""
    heights = sightings.points[sightings.has_height, 2]
    if len(heights) > len(sightings) / 2 and np.ptp(heights) > 0:
        return sightings
    return replace(
        sightings, points=sightings.points * np.array([1, 1, 0], np.float32), has_height=np.zeros(len(sightings), bool)
    )


def _spans(prior: Trajectory, times: Array) -> bool:
    return bool(prior.times[0] <= times[0] + PRIOR_SLACK_S and prior.times[-1] >= times[-1] - PRIOR_SLACK_S)


def _flattened(path: Trajectory) -> Trajectory:
    ahead = path.rotations.apply((1, 0, 0))
    headings = np.outer(np.arctan2(ahead[:, 1], ahead[:, 0]), (0, 0, 1))
    return Trajectory(path.times, path.positions * (1, 1, 0), Rotation.from_rotvec(headings))


def _trees(centres: Array, stems: Array, seen: Sightings, felled_at: Array) -> tuple[Tree, ...]:
    diameters_cm = np.where(seen.diameters > 0, seen.diameters * 100.0, np.nan)
    middles = medians_by(stems, diameters_cm, len(centres))
    spreads = SD_PER_MEDIAN_DEVIATION * medians_by(stems, np.abs(diameters_cm - middles[stems]), len(centres))
    counts = np.bincount(stems, np.isfinite(diameters_cm))
    stated_sd, stated_at = (medians_by(stems, column, len(centres)) for column in seen.stated.T[:2])
    floor = np.where(stated_sd > 0, 100 * stated_sd, DIAMETER_FLOOR * middles)
    sd = np.hypot(spreads / np.sqrt(counts.clip(1)), floor)
    trees = []
    for n, (x, y) in enumerate(centres.tolist()):
        tree = Tree(x, y, dbh_at_m=None)
        if counts[n] >= LEAST_SIGHTINGS:
            at_m = round(float(stated_at[n]), 2) if stated_at[n] > 0 else None
            tree = replace(tree, dbh_cm=float(middles[n]), dbh_sd_cm=float(sd[n]), dbh_at_m=at_m)
        if np.isfinite(felled_at[n]):
            tree = replace(tree, status="felled", felled_at=float(felled_at[n]))
        trees.append(tree)
    return tuple(trees)


def _warnings(times: Array, tracked: Tracked, metres: Array, quality: Quality) -> list[str]:
    warnings = []
    if (lost := 1 - len(tracked.path) / len(times)) > 0.01:
        warnings.append(f"Tracking was lost for {lost:.0%} of the frames. What they saw is left out of the map.")
    sighted = metres[~tracked.blind]
    if len(sighted) > 1 and (blind_m := np.diff(sighted).max()) > LONG_BLIND_M:
        warnings.append(
            f"For {blind_m:.0f} m no stem was recognised, and the path rests on the machine's odometry alone."
        )
    if quality.get("pass_agreement", 1) < LOW_AGREEMENT:
        warnings.append("Where the path comes back, the two passes disagree about the trees, so some may be doubled.")
    return warnings
