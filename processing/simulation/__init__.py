"""Drives with known truth, for the demo, tests and benchmarks. The pipeline and the platform never import this.

A stand is grown around a road, and a carrier takes a sensor along the road. Each beam is cast from the pose of its
own instant. In the order of the data:

    scenarios   the drives that are offered
    forest      grows the ground and the stems
    shapes      turns those into frustums and balls, with branches and foliage
    carriers    the road, and the motion of a harvester, an ATV or a walker
    raycast     where a beam returns
    drive       one pass through the forest, and its truth, with `navigation` for the errors of the IMU and GNSS
    scanners    scan patterns, and their records in memory
    writers     the same as files, with `vlp16` for a Velodyne's packets
    scoring     holds a survey against the truth

The forest has a coordinate frame of its own: metres from the road's start, with x east, y north and z up. A pair of
numbers that is passed to `rng.uniform` is the least and the most.

A scenario always gives the same files. That rests on the order of the random draws, so a draw that is added or moved
changes every drive.
"""

from processing.simulation import carriers, scanners
from processing.simulation.drive import Scenario, SimulatedDrive
from processing.simulation.forest import Site
from processing.simulation.scenarios import SCENARIOS
from processing.simulation.scoring import score
from processing.simulation.writers import write_drive

__all__ = ["SCENARIOS", "Scenario", "SimulatedDrive", "Site", "carriers", "scanners", "score", "write_drive"]
