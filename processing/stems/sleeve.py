"""The points around one stem, straightened so that its rough axis is upright and cuts run across it.

A level is one of the heights, `STEP_M` apart, at which a stem is measured. u and v lie across the axis, about east and
north.
"""

from dataclasses import dataclass

import numpy as np

from processing.arrays import TINY, Array, kernel
from processing.geometry.cylinder import RADIUS, SLOPE_X, SLOPE_Y, X, Y
from processing.geometry.voxels import Voxels, gather
from processing.stems.spool import BEAM, TIME
from processing.stems.tracking import LEVEL_REACH, SCATTER, STEP_M, Z
from processing.terrain.ground import GroundSurface

LOWEST_LEVEL_M = 0.3
BREAST_LEVEL = 2  # 1.3 m
U, V, LEVEL, WHEN, BEAM_U, BEAM_V, RANGE = range(7)  # the columns of a sleeve's points
NEAR_SCATTERS = 3  # a point within so many of the surface is taken to belong to it

_POINTS_PER_LEVEL = 300
_STIFFNESS = 4.0  # of the rough axis, against one piece of the track
_FOOT_PIECES = 3  # the lowest ones, whose lean carries the axis down to the ground
_FOOT_ROUNDS = 2  # of finding where that axis meets sloping ground
_AIR_M = 0.07  # taken in around the bark, for counting clutter
_AIR_SCATTERS = 5  # on top of that
_UNDER_LOWEST_M = 0.1  # points further under the lowest level are roots and herbs
_CLAIMED_M = 0.01  # around the bark, beyond its scatter
_CLAIMED_POINTS = 50_000  # to a level: more than thinning leaves there
_WINDOW_S = 2.0  # poses drift by millimetres in this time
_WINDOW_POINTS = 30
_MOST_WINDOWS = 12
_PAUSE_S = 20.0  # out of sight for this long, a stem is seen on another pass


@dataclass(frozen=True)
class Sleeve:
    ground_z: float
    axis: Array  # (k, 5) a cylinder at each level
    points: Array  # (n, 7): m from the axis, level with its fraction, time, the beam's direction and length or 0
    levels: Array  # (n,) the level nearest to each point
    windows: Array  # (n,) its window of time, counted from 0
    scatter: float  # m, as found while tracking

    @property
    def heights(self) -> Array:
        return LOWEST_LEVEL_M + STEP_M * np.arange(len(self.axis))

    def sum_by_level(self, values: Array) -> Array:
        """From a value for each point to a sum for each level."""
        return np.bincount(self.levels, values, len(self.axis))


def cut_sleeve(voxels: Voxels, track: Array, ground: GroundSurface) -> Sleeve:
    slope = track[:_FOOT_PIECES, SLOPE_X:RADIUS].mean(axis=0)
    ground_z = _ground_at_foot(track[0], slope, ground)
    places = (track[:, Z] - ground_z - LOWEST_LEVEL_M) / STEP_M
    axis = _rough_axis(track, places, slope)
    scatter = float(np.median(track[:, SCATTER]))
    points = np.zeros((len(axis) * _POINTS_PER_LEVEL, RANGE + 1))
    count = _straighten(voxels, axis, ground_z + LOWEST_LEVEL_M, _AIR_M + _AIR_SCATTERS * scatter, points)
    points = points[:count]
    levels = np.clip(points[:, LEVEL].round(), 0, len(axis) - 1).astype(int)
    return Sleeve(ground_z, axis, points, levels, _windows(points[:, WHEN]), scatter)


def claim(voxels: Voxels, sleeve: Sleeve) -> None:
    """Takes a stem's bark away from later seeds."""
    _claim(voxels, sleeve.axis, sleeve.ground_z + LOWEST_LEVEL_M, _CLAIMED_M + NEAR_SCATTERS * sleeve.scatter)


def _ground_at_foot(lowest: Array, slope: Array, ground: GroundSurface) -> float:
    """The height at which the line down from a track's lowest piece meets the ground."""
    centre = lowest[:SLOPE_X]
    ground_z = ground.at(*centre.tolist())
    for _ in range(_FOOT_ROUNDS):
        foot = centre + slope * (ground_z - lowest[Z])
        ground_z = ground.at(*foot.tolist())
    return ground_z


def _rough_axis(track: Array, places: Array, slope: Array) -> Array:
    """A cylinder at each level: a stiff line through the track's pieces, whose `places` are levels with fractions."""
    levels = np.arange(max(round(places[-1]) + 1, BREAST_LEVEL + 2))
    interpolation = np.maximum(1 - np.abs(np.clip(places, 0, levels[-1])[:, None] - levels), 0)
    # The unknowns are departures from the foot's lean. Under the track they stay constant, so that lean goes on.
    departures = track[:, :SLOPE_X] - np.outer(STEP_M * places, slope)
    bends = np.diff(np.eye(len(levels)), 2, axis=0)
    hidden_slopes = np.diff(np.eye(len(levels)), axis=0)[: int(places[0])]
    stiffness = _STIFFNESS * (bends.T @ bends + hidden_slopes.T @ hidden_slopes)
    smoothed = np.linalg.solve(interpolation.T @ interpolation + stiffness, interpolation.T @ departures)
    centres = np.outer(STEP_M * levels, slope) + smoothed
    radii = np.interp(levels, places, track[:, RADIUS])
    return np.c_[centres, np.gradient(centres, STEP_M, axis=0), radii]


def _windows(times: Array) -> Array:
    """Numbers each point's window. One is short unless it needs longer for enough points, and ends with its pass."""
    spells, spell_of, counts = np.unique(times // _WINDOW_S, return_inverse=True, return_counts=True)
    points_per_window = max(_WINDOW_POINTS, len(times) / _MOST_WINDOWS)
    by_count = (counts.cumsum() - counts / 2) // points_per_window
    ends = np.diff(by_count) > 0
    pauses = np.diff(spells) * _WINDOW_S
    longest = np.argsort(-pauses, kind="stable")[: _MOST_WINDOWS // 2]
    ends[longest] |= pauses[longest] > _PAUSE_S
    return np.r_[0, ends.cumsum()][spell_of]


@kernel
def _straighten(voxels: Voxels, axis: Array, lowest_z: float, air: float, out: Array) -> int:
    """Fills `out` with a sleeve's points, and returns how many."""
    points = voxels.points
    rows = np.empty(_POINTS_PER_LEVEL, np.int64)
    count = 0
    for level in range(len(axis)):
        z = lowest_z + level * STEP_M
        slope_x = axis[level, SLOPE_X]
        slope_y = axis[level, SLOPE_Y]
        length = np.sqrt(1 + slope_x**2 + slope_y**2)
        squeeze = 1 / (length * (length + 1))  # a level cut of a leaning stem is too long in the lean's direction
        gathered = gather(voxels, axis[level], z, STEP_M / 2, axis[level, RADIUS] * length + air, rows)
        for n in rows[:gathered]:
            up = points[n, 2] - z
            if level == 0 and up < -_UNDER_LOWEST_M:
                continue
            east = points[n, 0] - axis[level, X] - slope_x * up
            north = points[n, 1] - axis[level, Y] - slope_y * up
            along = east * slope_x + north * slope_y
            out[count, U] = east - squeeze * along * slope_x
            out[count, V] = north - squeeze * along * slope_y
            out[count, LEVEL] = level + (up + along / length**2) / STEP_M
            out[count, WHEN] = points[n, TIME]
            if points.shape[1] > BEAM:
                east = points[n, BEAM]
                north = points[n, BEAM + 1]
                up = points[n, BEAM + 2]
                out[count, RANGE] = np.sqrt(east * east + north * north + up * up)
                u = east - slope_x * up
                v = north - slope_y * up
                across = np.sqrt(u * u + v * v) + TINY
                out[count, BEAM_U] = u / across
                out[count, BEAM_V] = v / across
            count += 1
    return count


@kernel
def _claim(voxels: Voxels, axis: Array, lowest_z: float, air: float) -> None:
    rows = np.empty(_CLAIMED_POINTS, np.int64)
    for level in range(len(axis)):
        reach = LEVEL_REACH * axis[level, RADIUS] + air
        gathered = gather(voxels, axis[level], lowest_z + level * STEP_M, STEP_M / 2, reach, rows)
        for n in rows[:gathered]:
            voxels.free[n] = False
