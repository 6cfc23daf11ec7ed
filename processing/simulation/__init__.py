"""Drives with known truth, for the demo, tests and benchmarks. The pipeline and the platform never import this."""

from processing.simulation import carriers, scanners
from processing.simulation.drive import Scenario, SimulatedDrive
from processing.simulation.forest import Site
from processing.simulation.scenarios import SCENARIOS
from processing.simulation.scoring import score
from processing.simulation.writers import write_drive

__all__ = ["SCENARIOS", "Scenario", "SimulatedDrive", "Site", "carriers", "scanners", "score", "write_drive"]
