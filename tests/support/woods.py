"""Forests of points, and what a rig sees of them: small enough to reason about, with the truth in hand."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from processing.geometry.trajectory import Trajectory
from processing.logs.records import StemFrame

EPOCH = 1.8e9


def natural(seed, low=(-25, -25), high=(85, 65), per_ha=600):
    rng = np.random.default_rng(seed)
    xy = rng.uniform(low, high, (int(per_ha * np.prod(np.subtract(high, low)) / 1e4), 2))
    return np.delete(xy, cKDTree(xy).query_pairs(1.0, output_type="ndarray")[:, 1], axis=0)


def planted(seed, jitter_m, low=(-25, -25), high=(85, 65)):
    xy = np.mgrid[low[0] : high[0] : 3.0, low[1] : high[1] : 4.0].reshape(2, -1).T
    return xy + np.random.default_rng(seed).normal(0, jitter_m, xy.shape)


def moved(xy, degrees, east, north):
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return xy @ np.array([[cosine, sine], [-sine, cosine]]) + (east, north)


def route(corners, step_m=0.5, speed=1.0):
    """A level path through the corners, which are rounded off."""
    corners = np.array(corners, float)
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))]
    metres = np.arange(0, along[-1], step_m)
    xy = sum(np.interp(metres + ahead, along, corners @ (1, 1j)) for ahead in np.linspace(-2, 2, 9)) / 9
    headings = Rotation.from_rotvec(np.outer(np.angle(np.gradient(xy)), (0, 0, 1)))
    return Trajectory(EPOCH + metres / speed, np.c_[xy.real, xy.imag, np.zeros(len(xy))], headings)


def frames_along(path, trees, *, range_m=15.0, noise_m=0.03, inset_m=0.0, clutter=0, seed=0):
    """`trees` are (n, 2), or (n, 3) for frames with heights. Each has a diameter of 0.3 m."""
    rng, frames = np.random.default_rng(seed), []
    places = trees if trees.shape[1] == 3 else np.c_[trees, np.zeros(len(trees))]
    for time, position, matrix in zip(path.times, path.positions, path.rotations.as_matrix(), strict=True):
        rays = places - position
        far = np.hypot(rays[:, 0], rays[:, 1])[:, None]
        rays = (rays - inset_m * rays / far * (1, 1, 0))[(far[:, 0] < range_m) & (rng.random(len(far)) < 0.9)]
        centres = np.r_[rays @ matrix + rng.normal(0, noise_m, rays.shape), rng.uniform(-10, 10, (clutter, 3))]
        centres[:, 2] *= 1 if trees.shape[1] == 3 else np.nan
        frames.append(StemFrame(time, centres, np.full(len(centres), 0.3)))
    return frames


def drifting(path, turn_per_m=0.0, rise_per_m=0.0):
    """The path as odometry would tell it that veers to the left and climbs."""
    steps = np.diff(path.positions, axis=0)
    metres = np.r_[0, np.cumsum(np.linalg.norm(steps, axis=1))]
    errors = Rotation.from_rotvec(np.outer(metres, (0, 0, turn_per_m)))
    positions = np.cumsum(np.r_[path.positions[:1], errors[:-1].apply(steps)], axis=0)
    return Trajectory(path.times, positions + np.outer(metres, (0, 0, rise_per_m)), errors * path.rotations)


def laid_on(found, true, points):
    """Points of the frame of the path `found`, in that of the true path, by SciPy's fit of the two."""
    ours, theirs = found.positions * (1, 1, 0), true.at(found.times).positions * (1, 1, 0)
    # A vertical vector in both keeps a straight path from being turned over.
    turn = Rotation.align_vectors(
        np.r_[theirs - theirs.mean(0), [(0, 0, 1e3)]], np.r_[ours - ours.mean(0), [(0, 0, 1e3)]]
    )[0]
    return (turn.apply(np.c_[points[:, :2], np.zeros(len(points))] - ours.mean(0)) + theirs.mean(0))[:, :2]


def path_error(found, true):
    errors = laid_on(found, true, found.positions) - true.at(found.times).positions[:, :2]
    return np.sqrt((errors**2).sum(1).mean())
