"""Points whose place in the map is known."""

from dataclasses import dataclass

from processing.arrays import Array


@dataclass(frozen=True)
class MapPoints:
    """A batch of returns in the map's coordinates, z up: a chunk of a registered cloud, or sweeps placed by SLAM."""

    xyz: Array  # (n, 3) float64, m
    times: Array | None = None  # (n,) float64, s; Unix time for a drive, any clock for a cloud
    origins: Array | None = None  # (n, 3) float64, m: where each beam left the sensor. Clouds rarely know it
