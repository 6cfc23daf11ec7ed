"""The sensor's path, from the forest it saw."""

from processing.slam.drift import correct_drift
from processing.slam.stem_frames import map_stem_frames

__all__ = ["correct_drift", "map_stem_frames"]
