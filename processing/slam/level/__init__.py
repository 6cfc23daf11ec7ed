"""The front end for level 2D scanners. They see no ground and no length of stem, so their lines become stem frames.

In the order of the data:

- `recognition`: whether a log holds level scanners alone;
- `scan_lines`: the stems in one line, as runs between sharp edges in range;
- `correlation`: the step from one scan to the next;
- `odometry`: with those two, a stem frame and a rough pose for each instant;
- `mapping`: the map, which `processing.slam.frames` makes with the rough path as its prior;
- `stems`: which of the mapped trees are solid, and how thick they are.
"""

from processing.slam.level.mapping import map_level_scans
from processing.slam.level.recognition import is_level

__all__ = ["is_level", "map_level_scans"]
