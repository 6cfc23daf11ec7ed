"""Reduces a log to stem frames on the machine, for links too thin to carry its points."""

from collections.abc import Sequence
from io import StringIO
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.errors import InputError
from processing.geometry.trajectory import Trajectory
from processing.logs import open_log
from processing.logs.records import StemFrame
from processing.progress import Progress, stage, unreported
from processing.settings import Settings
from processing.slam.level import is_level
from processing.slam.level.odometry import follow_level_scans
from processing.slam.odometry import track

THINNEST_M = 0.05  # odometry also holds on to saplings, which are no trees of an inventory
FRAME_EVERY_S = POSE_EVERY_S = 0.3


def extract(inputs: Sequence[Path], out: Path, settings: Settings, progress: Progress = unreported) -> list[str]:
    """Writes a zip of stem frames, odometry and fixes, which `process` takes as any log. Returns the warnings."""
    with open_log(inputs, settings.rig) as log:
        if log.kind != "sweeps":
            raise InputError(f"{log.name} holds a finished cloud or stem frames already, not a lidar's sweeps.")
        level, records = is_level(log.records(stage(progress, "tracking", 0, 0.98)), log.name)
        if level:
            scans = follow_level_scans(records)
            frames, path, warnings = scans.frames, scans.path(), []
        else:
            odometry = track(records, log.name, frame_every_s=FRAME_EVERY_S)
            frames, path, warnings = odometry.frames, odometry.path, list(odometry.warnings)
        fixes = log.fixes()
    if not any(len(frame.centres) for frame in frames):
        raise InputError(f"{log.name} shows no stems, so there is nothing to extract.")

    with ZipFile(out, "w", ZIP_DEFLATED, compresslevel=9) as archive:
        stems, poses = _levelled(frames, path)
        archive.writestr(
            "stems.csv", _table(stems[:, :3] if level else stems, "%.3f", "time,x,y" + ("" if level else ",z"))
        )
        archive.writestr("odometry.tum", _table(poses, "%.3f %.3f %.3f %.3f %.6f %.6f %.6f %.6f"))
        if fixes is not None:
            rows = np.c_[fixes.times, fixes.lonlat, fixes.heights]
            archive.writestr("fixes.csv", _table(rows, "%.3f,%.8f,%.8f,%.2f", "time,lon,lat,height_m"))
    return [*log.warnings, *warnings]


def _levelled(frames: Sequence[StemFrame], path: Trajectory) -> tuple[Array, Array]:
    """Rows of stems and of poses. Stem frames have z up, so the sensor's tilt is taken out of both.

    Diameters are left out: odometry's own are rough, and a wrong one is worse than none.
    """
    times = np.array([frame.time for frame in frames])
    between = path.times[np.unique(path.times // POSE_EVERY_S, return_index=True)[1]]
    poses = path.at(np.unique(np.r_[times, between].round(3)))
    # The heading is the turn about the vertical from where the rig started, which holds at any mounting.
    turns = (poses.rotations * path.rotations[0].inv()).as_quat() * (0, 0, 1, 1)
    upright = Trajectory(poses.times, poses.positions, Rotation.from_quat(turns))
    level_from_rig = upright.at(times).rotations.inv() * path.at(times).rotations
    rows = []
    for frame, turn in zip(frames, level_from_rig, strict=True):
        centres = turn.apply(np.nan_to_num(frame.centres[frame.diameters >= THINNEST_M]))
        rows.append(np.c_[np.full(len(centres), frame.time), centres])
    return np.concatenate(rows), np.c_[upright.times, upright.positions, upright.rotations.as_quat()]


def _table(rows: Array, style: str, header: str = "") -> str:
    text = StringIO()
    np.savetxt(text, rows, style, ",", header=header, comments="")
    return text.getvalue().replace("nan", "")
