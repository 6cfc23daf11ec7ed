"""Which trees were felled while a log of stem frames ran.

A log that says so is believed. Otherwise there are no beams to pass through where a tree stood, so this asks for
much: the stem was seen steadily, it vanished within a boom's reach of a rig that stood, and it stayed away when the
rig looked again from other places.
"""

import numpy as np
from scipy.spatial import cKDTree

from processing.arrays import Array
from processing.geometry.planar import as_complex, as_xy
from processing.geometry.trajectory import Trajectory
from processing.slam.backend.sightings import STATED_FELLED, Sightings, split_by

REACH_M = 12.0  # of a harvester's boom
VIEW_M = 2 * REACH_M  # a frame within this distance of a stem is expected to see it, if it looks that way

# The sensor's field of view is told from the directions in which it has seen stems.
SECTORS = 36
GOOD_SECTOR = 0.75  # the quantile of the sectors' counts that stands for a clear view
OPEN_SECTOR = 0.4  # a direction with this share of the sightings of a good one is within the view

STEADY = 0.5  # share of the frames that had the stem in view which saw it before it vanished
STRAY = 0.05  # share of those after that may seem to, as clutter falls on the spot
STILL_THERE = 2 * STRAY  # a stem is taken to be there for as long as more than this share of the frames see it
LEAST_FRAMES = 12  # in view, before and after
STANDING_S = 3.0  # for this long before the stem vanished,
STANDING_M = 1.5  # the rig went no further than this
OTHER_VIEW = np.radians(20)  # a tree that hides the stem from one place does not from this far round


def felling_times(path: Trajectory, metres: Array, seen: Sightings, stems: Array, centres: Array) -> Array:
    """For each of the (m, 2) centres, the time at which its stem was last seen if it was felled, else NaN.

    `path` and the odometer `metres` have an entry for each frame, and `stems` has the stem of each sighting.
    """
    times = np.full(len(centres), np.nan)
    stated = seen.stated[:, STATED_FELLED]
    if np.isfinite(stated).any():
        felled = stated == 1
        np.fmax.at(times, stems[felled], path.times[seen.frames[felled]])
        return times

    is_open = _open_sectors(seen)
    headings = as_complex(path.rotations.apply((1, 0, 0)))
    metres_before = np.interp(path.times - STANDING_S, path.times, metres, left=-np.inf)
    stood = metres - metres_before < STANDING_M
    seen_in = split_by(stems, seen.frames)
    poses = cKDTree(path.positions[:, :2])
    distances, _ = poses.query(centres)
    for stem in np.flatnonzero(distances < REACH_M):
        frames = np.array(poses.query_ball_point(centres[stem], VIEW_M, return_sorted=True))
        towards = as_complex(centres[stem] - path.positions[frames, :2])
        in_view = is_open[_sectors(as_xy(towards * headings[frames].conj()))]
        frames = frames[in_view]
        last = _last_before_felling(np.isin(frames, seen_in[stem]), towards[in_view], stood[frames])
        if last is not None:
            times[stem] = path.times[frames[last]]
    return times


def _last_before_felling(saw: Array, towards: Array, stood: Array) -> int | None:
    """The index of the last frame that saw a stem, or None unless the stem was felled then.

    The arrays have an entry for each frame that had the stem in view: whether it saw the stem, the complex step from
    the rig to the stem in the map's axes, and whether the rig stood.
    """
    if len(saw) < 2 * LEAST_FRAMES:
        return None
    last = int(np.cumsum(saw - STILL_THERE).argmax())
    in_reach = np.abs(towards) < REACH_M
    before = saw[: last + 1][in_reach[: last + 1]]
    after = saw[last + 1 :]
    if min(len(before), len(after)) < LEAST_FRAMES:
        return None

    vanished = before.mean() >= STEADY and after.mean() <= STRAY
    could_be_cut = in_reach[last] and stood[last]
    if not vanished or not could_be_cut:
        return None
    later_views = np.angle(towards[last + 1 :] / towards[last])
    return last if np.ptp(later_views) > OTHER_VIEW else None


def _open_sectors(seen: Sightings) -> Array:
    """For each sector around the rig, whether the sensor sees that way."""
    counts = np.bincount(_sectors(seen.points[seen.ranges < VIEW_M]), minlength=SECTORS)
    if not counts.any():
        return np.zeros(SECTORS, bool)
    return counts >= OPEN_SECTOR * np.quantile(counts[counts > 0], GOOD_SECTOR)


def _sectors(points: Array) -> Array:
    """The sector in which each point lies, from its x and y in rig coordinates."""
    turns = np.arctan2(points[:, 1], points[:, 0]) / (2 * np.pi)
    return np.floor(turns * SECTORS).astype(int) % SECTORS
