"""Accuracy with other lidars and carriers, on simulated ROS bags: python -m benchmarks.rigs [RIG ...]"""

import argparse
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from benchmarks import bags
from benchmarks.runs import add_cache_argument, add_forest_argument, add_names_argument, cached, print_scores
from processing.simulation import Scenario, SimulatedDrive, Site, carriers, scanners
from processing.simulation.raycast import Optics
from processing.simulation.scanners import LineScanner, SolidState, Spinning
from processing.simulation.scenarios import MIXED
from processing.survey import write_survey


@dataclass(frozen=True)
class RigScenario:
    scenario: Scenario
    lidars: tuple[Spinning | SolidState | LineScanner, ...]
    imu_hz: int | None = 100


_SPRUCE = Site(
    seed=23,
    stems_per_ha=1100,
    mean_dbh_cm=21,
    mix=(0.15, 0.7, 0.15),
    saplings_per_ha=1200,
    herb_height_m=0.35,
    slope=0.15,
    relief_m=1.6,
    road_width_m=2.8,
)
_OPEN_PINE = Site(seed=41, stems_per_ha=550, mean_dbh_cm=24, road_width_m=2.8)
_SHORT_RIDE = Scenario(
    "an ATV's 60 m through pine",
    _OPEN_PINE,
    corners=((0, 0), (60, 0)),
    carrier=carriers.atv,
    reach_m=7,
)

RIGS = {
    "spruce-loop": RigScenario(
        Scenario(
            "an ATV's loop on a slope in branchy spruce with undergrowth",
            _SPRUCE,
            corners=((0, 0), (50, 0), (50, 40), (0, 40), (0, -6)),
            carrier=carriers.atv,
            reach_m=12,
        ),
        (Spinning(beams=32, elevations_deg=(-22.5, 22.5), optics=Optics(0.015, 0.0031, 60)),),
    ),
    "backpack": RigScenario(
        Scenario(
            "a walk in mixed forest, with the lidar pitched by 20 degrees",
            MIXED,
            corners=((0, 0), (40, 0), (40, 15), (0, 15)),
            carrier=carriers.walker,
            mount_deg=(0, 20, 0),
            reach_m=10,
        ),
        (SolidState(),),
        imu_hz=200,
    ),
    "rotating-sicks": RigScenario(
        Scenario(
            "an ATV's loop in pine, with fixes that come 8 s late",
            _OPEN_PINE,
            corners=((0, 0), (75, 0), (75, 55), (0, 55), (0, -6)),
            carrier=partial(carriers.atv, speed=0.9),
            reach_m=8,
            gnss_delay_s=8,
        ),
        scanners.HYYTI_RIG,
    ),
    "one-level": RigScenario(_SHORT_RIDE, scanners.LEVEL_SCANNER, imu_hz=None),
    "two-level": RigScenario(_SHORT_RIDE, scanners.TWO_LEVEL_SCANNERS),
}


def write_rig_drive(rig: RigScenario, folder: Path) -> None:
    """Writes `log/` and then `truth/`, which has to know how often each tree was hit."""
    drive = SimulatedDrive(rig.scenario)
    streams = [bags.fix_messages(drive)]
    if rig.imu_hz:
        streams.append(bags.imu_messages(drive, rig.imu_hz))
    for lidar in rig.lidars:
        if isinstance(lidar, LineScanner):
            streams.append(bags.line_messages(drive, lidar))
        else:
            streams.append(bags.cloud_messages(drive, lidar))
    (folder / "log").mkdir(parents=True)
    bags.write_bag(folder / "log" / "drive.bag", streams)
    write_survey(drive.truth(), folder / "truth")


def cached_rig_drive(name: str, forest: int, cache: Path) -> Path:
    rig = replace(RIGS[name], scenario=RIGS[name].scenario.in_forest(forest))
    return cached(partial(write_rig_drive, rig), cache / f"{name}-{forest}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_names_argument(parser, "rig", RIGS)
    add_forest_argument(parser)
    add_cache_argument(parser)
    arguments = parser.parse_args()
    drives = {name: cached_rig_drive(name, arguments.forest, arguments.cache) for name in arguments.names}
    if not arguments.prepare:
        print_scores(drives)


if __name__ == "__main__":
    main()
