"""Reduces a log to stem frames on the machine, for links too thin to carry its points.

The stems are measured first, from all the points. Each frame then lists the measured stems around the rig, so that
the frames carry the same trees as the whole log, and no shrubs.
"""

from collections.abc import Sequence
from io import StringIO
from math import inf, nan
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.assessment.verdict import with_verdict
from processing.errors import InputError
from processing.geometry.trajectory import Trajectory
from processing.logs import open_log
from processing.logs.stem_frames import STATED
from processing.pipeline import measure
from processing.progress import Progress, unreported
from processing.settings import Settings
from processing.slam.backend.sightings import odometer
from processing.survey.model import BREAST_HEIGHT_M, Survey, Tree
from processing.units import CM_PER_M

POSE_EVERY_S = 0.3
FRAME_EVERY_M = 1.0
FRAME_EVERY_S = 1.5  # if that comes first. A longer wait would pass for a pause in the log
REACH_M = 15.0  # a frame lists the stems this near
LEAST_FRAMES = 5  # a stem beyond that reach is listed in its nearest few, which is enough to be mapped


def extract(inputs: Sequence[Path], out: Path, settings: Settings, progress: Progress = unreported) -> list[str]:
    """Writes a zip of stem frames, odometry and fixes, which `process` takes as any log. Returns the warnings."""
    with open_log(inputs, settings.rig) as log:
        if log.kind != "sweeps":
            raise InputError(f"{log.name} holds a finished cloud or stem frames already, not a lidar's sweeps.")
        survey, fixes = measure(log, progress)
    if not survey.trees or survey.trajectory is None:
        raise InputError(f"{log.name} shows no stems, so there is nothing to extract.")
    _refuse_poor_map(survey, log.name)

    path = _upright(survey.trajectory)
    with ZipFile(out, "w", ZIP_DEFLATED, compresslevel=9) as archive:
        stems = _sightings(survey.trees, path)
        header = ",".join(("time,x,y,z,diameter_m", *STATED))
        archive.writestr("stems.csv", _table(stems, "%.3f,%.3f,%.3f,%.2f,%.3f,%.4f,%.2f,%.0f", header))
        poses = np.c_[path.times, path.positions, path.rotations.as_quat()]
        archive.writestr("odometry.tum", _table(poses, "%.3f %.3f %.3f %.3f %.0f %.0f %.6f %.6f"))
        if fixes is not None:
            rows = np.c_[fixes.times, fixes.lonlat, fixes.heights]
            archive.writestr("fixes.csv", _table(rows, "%.3f,%.8f,%.8f,%.2f", "time,lon,lat,height_m"))
    return list(survey.warnings)


def _refuse_poor_map(survey: Survey, log_name: str) -> None:
    """Frames show none of the faults of the log that they came from, so a bad map has to be stopped here."""
    for reason in with_verdict(survey).quality["verdict"]["reasons"]:
        if reason["grade"] == "poor":
            raise InputError(f"{log_name} gives too poor a map to be reduced, so send the log itself. {reason['text']}")


def _upright(path: Trajectory) -> Trajectory:
    """A few poses a second. Stem frames have z up, so the sensor's tilt is taken out."""
    _, firsts = np.unique(path.times // POSE_EVERY_S, return_index=True)
    poses = path.at(np.unique(path.times[[*firsts, -1]].round(3)))
    # The heading is the turn about the vertical from where the rig started, which holds at any mounting.
    turns = (poses.rotations * poses.rotations[0].inv()).as_quat() * (0, 0, 1, 1)
    return Trajectory(poses.times, poses.positions, Rotation.from_quat(turns))


def _sightings(trees: Sequence[Tree], path: Trajectory) -> Array:
    """Rows of time, centre in the rig's coordinates, diameter, and the columns `STATED`, in the order of time."""
    poses = _frame_poses(path)
    places = cKDTree(poses.positions[:, :2])
    rows = []
    for tree in trees:
        seen = _frames_that_list(tree, poses.times, places)
        centre = np.array([tree.x, tree.y, 0 if tree.z is None else tree.z + BREAST_HEIGHT_M])
        local = poses.rotations[seen].apply(centre - poses.positions[seen], inverse=True)
        if tree.z is None:
            local[:, 2] = nan
        diameter_m = (tree.dbh_cm or nan) / CM_PER_M
        stated = ((tree.dbh_sd_cm or nan) / CM_PER_M, tree.dbh_at_m or nan, tree.status == "felled")
        rows.append(np.c_[poses.times[seen], local, np.tile((diameter_m, *stated), (len(seen), 1))])
    table = np.concatenate(rows)
    return table[np.argsort(table[:, 0], kind="stable")]


def _frame_poses(path: Trajectory) -> Trajectory:
    by_distance = np.diff(odometer(path.positions)) / FRAME_EVERY_M
    by_time = np.diff(path.times) / FRAME_EVERY_S
    frames_due = np.r_[0, np.cumsum(np.maximum(by_distance, by_time))]
    _, firsts = np.unique(frames_due // 1, return_index=True)
    return path.at(path.times[firsts])


def _frames_that_list(tree: Tree, times: Array, places: cKDTree) -> Array:
    """Those within reach while the tree stood, or else the nearest few."""
    xy = (tree.x, tree.y)
    stood = max(int(np.searchsorted(times, tree.felled_at or inf)), LEAST_FRAMES)
    near = [frame for frame in places.query_ball_point(xy, REACH_M) if frame < stood]
    if len(near) >= LEAST_FRAMES:
        return np.array(near)
    distances = np.linalg.norm(places.data[:stood] - xy, axis=1)
    return np.argsort(distances, kind="stable")[:LEAST_FRAMES]


def _table(rows: Array, style: str, header: str = "") -> str:
    text = StringIO()
    np.savetxt(text, rows, style, ",", header=header, comments="")
    return text.getvalue().replace("nan", "")
