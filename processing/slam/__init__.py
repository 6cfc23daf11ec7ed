"""The sensor's path, from the forest it saw."""

from processing.slam.frames.mapping import map_stem_frames
from processing.slam.odometry.drift import correct_drift

__all__ = ["correct_drift", "map_stem_frames"]
