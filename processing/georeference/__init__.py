"""Putting a survey on the map of the world.

The finished map is turned and shifted so that its path lies on the GNSS fixes, and a long drive is bent a little too.
The fixes are paired with the path by time if their clock can be matched to the log's, and else by shape. `placing`
runs the stage, and `fitting` its middle part. In the order of the data:

- `countries` and `grids`: the map grid to write in, and the tangent plane in which the fit is made;
- `track`: the path and the fixes, as two ways over the ground;
- `clock` or `shape`: which fix belongs to which place on the path;
- `placement`: the turn and the shift, and how uncertain they are;
- `warp`: those with a smooth bend on top;
- `moving`: every part of the survey, carried along;
- `rasters` and `elevation`: the heights of an elevation model, and the survey laid on them.
"""

from processing.georeference.placing import georeference

__all__ = ["georeference"]
