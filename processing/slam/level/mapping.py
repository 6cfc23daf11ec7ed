"""From the stem frames and the rough path of level scanners to a survey."""

from dataclasses import replace

from processing.progress import Advance, unreported
from processing.slam.frames.mapping import map_stem_frames
from processing.slam.level.odometry import LevelOdometry
from processing.slam.level.stems import sift_and_measure
from processing.slam.odometry.inertial import IMU_REFUSED
from processing.survey.model import Survey

AT_SCANNER_HEIGHT = "The scanners are level, so each diameter was taken at their height and not at 1.3 m."


def map_level_scans(odometry: LevelOdometry, advance: Advance = unreported) -> Survey:
    """The map of the frames, with only its solid trees, and their diameters at the scanners' height."""
    survey = map_stem_frames(odometry.frames, odometry.path(), advance)
    trees = survey.trees
    if survey.trajectory is not None:
        trees = sift_and_measure(trees, odometry.frames, survey.trajectory, odometry.beam_step)
    warnings = [*survey.warnings, AT_SCANNER_HEIGHT]
    if odometry.imu.failed:
        warnings.append(IMU_REFUSED)
    return replace(survey, trees=trees, warnings=tuple(warnings))
