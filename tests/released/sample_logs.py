"""Simulated logs that are small enough to keep, and that still fill every part of a survey."""

import csv
from dataclasses import replace
from functools import partial

import laspy
import numpy as np

from processing.simulation import SCENARIOS, Site, carriers, write_drive

YEAR_S = 365 * 86_400
CLOUD_POINTS = 30_000
KEPT_FRAME_EVERY = 4

_SITE = Site(seed=5, mean_dbh_cm=22, saplings_per_ha=50, margin_m=9)
THINNING = replace(
    SCENARIOS["demo"],
    site=_SITE,
    corners=((0, 0), (24, 0)),
    carrier=partial(carriers.harvester, haste=2.2),
    epoch=1_717_405_200,  # 3 June 2024
)
REVISIT = replace(
    THINNING,
    carrier=partial(carriers.walker, speed=2),
    view_deg=360,
    stretch=(1, 0),
    after_thinning=True,
    seed=1,
    epoch=THINNING.epoch + YEAR_S,
)
PLOT = replace(SCENARIOS["tiny-cloud"], site=replace(_SITE, margin_m=5, road_width_m=2), corners=((0, 0), (4, 0)))
WALK = replace(SCENARIOS["tiny-stem-frames"], site=replace(_SITE, seed=6), corners=((0, 0), (16, 0)))


def write_logs(folder):
    """The folder of each log, by name."""
    scenarios = {"thinning": THINNING, "revisit": REVISIT, "plot": PLOT, "walk": WALK}
    for name, scenario in scenarios.items():
        write_drive(scenario, folder / name)
    logs = {name: folder / name / "log" for name in scenarios}
    _thin_cloud(logs["plot"] / "plot.laz")
    _thin_stem_frames(logs["walk"] / "stems.csv")
    (logs["walk"] / "gnss.nmea").unlink()  # so that its survey is not placed
    return logs


def _thin_cloud(path):
    cloud = laspy.read(path)
    low = np.flatnonzero(cloud.z < np.percentile(cloud.z, 1) + 5)
    kept = np.random.default_rng(0).choice(low, CLOUD_POINTS, replace=False)
    cloud.points = cloud.points[np.sort(kept)]
    cloud.gps_time[:] = 0
    cloud.write(path)


def _thin_stem_frames(path):
    with path.open(newline="") as file:
        header, *rows = csv.reader(file)
    times = sorted({row[0] for row in rows})
    kept = set(times[::KEPT_FRAME_EVERY])
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *(row for row in rows if row[0] in kept)])
