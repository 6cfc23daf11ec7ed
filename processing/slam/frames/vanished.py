"""Which trees were felled while a log of stem frames ran.

A log that says so is believed. Otherwise there are no beams to pass through where a tree stood, so this asks for
much: the stem was seen steadily, it vanished within a boom's reach of a rig that stood, and it stayed away when the
rig looked again from other places.
"""

import numpy as np
from scipy.spatial import cKDTree

from processing.arrays import Array
from processing.geometry.trajectory import Trajectory
from processing.slam.backend.sightings import Sightings

REACH_M = 12.0  # of a harvester's boom
SECTORS = 36
OPEN_SECTOR = 0.4  # a direction with this share of the sightings of a good one is within the sensor's view
STEADY = 0.5  # share of the frames that had it in view which saw it before
STRAY = 0.05  # share of those after that may seem to, as clutter falls on the spot
LEAST_FRAMES = 12  # in view, before and after
STANDING_S, STANDING_M = 3.0, 1.5  # in the seconds before, the rig went no further than this
OTHER_VIEW = np.radians(20)  # a tree that hides the stem from one place does not from this far round


def felling_times(path: Trajectory, metres: Array, seen: Sightings, stems: Array, centres: Array) -> Array:
    """The time at which each stem was last seen if it was felled, else NaN."""
    times = np.full(len(centres), np.nan)
    if np.isfinite(said := seen.stated[:, 2]).any():
        np.fmax.at(times, stems[said == 1], path.times[seen.frames[said == 1]])
        return times
    looked = np.bincount(_sectors(seen.points[seen.ranges < 2 * REACH_M]), minlength=SECTORS)
    is_open = looked >= OPEN_SECTOR * np.quantile(looked[looked > 0], 0.75) if looked.any() else looked > 0
    ahead = path.rotations.apply((1, 0, 0))[:, :2] @ (1, 1j)
    stood = metres - np.interp(path.times - STANDING_S, path.times, metres, left=-np.inf) < STANDING_M
    seen_in = np.split(seen.frames[np.argsort(stems, kind="stable")], np.cumsum(np.bincount(stems))[:-1])
    poses = cKDTree(path.positions[:, :2])
    for stem in np.flatnonzero(poses.query(centres)[0] < REACH_M):
        frames = np.array(poses.query_ball_point(centres[stem], 2 * REACH_M, return_sorted=True))
        towards = (centres[stem] - path.positions[frames, :2]) @ (1, 1j)
        local = towards * ahead[frames].conj()
        in_view = is_open[_sectors(np.c_[local.real, local.imag])]
        frames = frames[in_view]
        towards = towards[in_view]
        if len(frames) < 2 * LEAST_FRAMES:
            continue
        hits = np.isin(frames, seen_in[stem])
        last = int(np.cumsum(hits - 2 * STRAY).argmax())
        before = hits[: last + 1][np.abs(towards[: last + 1]) < REACH_M]
        after = hits[last + 1 :]
        if min(len(before), len(after)) < LEAST_FRAMES or before.mean() < STEADY or after.mean() > STRAY:
            continue
        near = abs(towards[last]) < REACH_M and stood[frames[last]]
        if near and np.ptp(np.angle(towards[last + 1 :] / towards[last])) > OTHER_VIEW:
            times[stem] = path.times[frames[last]]
    return times


def _sectors(points: Array) -> Array:
    return (np.arctan2(points[:, 1], points[:, 0]) / (2 * np.pi) * SECTORS // 1).astype(int) % SECTORS
