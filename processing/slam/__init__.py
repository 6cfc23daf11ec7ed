"""The sensor's path, from the forest it saw: three front ends and one back end.

A front end follows the rig from one moment to the next, and so drifts. The log decides which one runs:

- `odometry`, for the sweeps of a 3D rig;
- `frames`, for stem frames, in which the machine has already found the stems;
- `level`, for level 2D scanners. It makes stem frames of their lines, and hands those to `frames`.

Each ends with a rough path and the stems seen along it. From these, `backend` closes the loops and takes out the drift.

A "frame" here is a stem frame: the stems seen at one instant. Points are in rig coordinates, which move with the
sensor, or in map coordinates, with z up. A path holds `map_from_rig`.
"""

from processing.slam.frames.mapping import map_stem_frames
from processing.slam.odometry.drift import correct_drift

__all__ = ["correct_drift", "map_stem_frames"]
