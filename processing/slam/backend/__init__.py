"""The back end that all front ends share: from a drifting path and the stems seen along it to one consistent map.

Loops are closed first, by the pattern of the stems. That brings the path near enough for robust least squares over
all poses and landmarks. In the order of the data:

- `sightings`: every stem of every frame, as flat arrays;
- `recent_stems`: the local map, which links the sightings of one stem into a track;
- `submaps` and `loops`: short rigid parts of the path, and the matches between far ones;
- `graph`: the least squares, with its measurement model in `residuals` and its Schur complement in `schur`;
- `association`: which sightings are of which stem, decided anew on the better path;
- `quality`: how sharp the map is, and whether its passes agree.

A "piece" is a part of the path within which tracking never broke off; the lidar odometry says "stretch".
"""
