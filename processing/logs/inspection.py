"""What a log holds and what is wrong with it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from processing.geometry.points import MapPoints
from processing.logs.log import Log, no_lidar
from processing.logs.records import ImuSample, Sweep
from processing.logs.rig import RigProfile
from processing.logs.source import Unmeasurable

QUICK_POINTS = 200_000_000  # about what can be read in some seconds


@dataclass
class Facts:
    kind: str
    sensor: str
    sweeps: int = 0  # or scan lines, or stem frames
    points: int = 0  # or sightings of stems
    seconds: float = 0.0
    imu_samples: int = 0
    fixes: int = 0
    crs: str | None = None
    warnings: list[str] = field(default_factory=list)
    start: float | None = None  # Unix time
    first_fix: list[float] | None = None  # longitude and latitude
    bounds_m: list[float] | None = None  # of a cloud: the least x, y and z, then the greatest


def inspect_log(inputs: Sequence[Path], rig: RigProfile | None = None, most_points: float = QUICK_POINTS) -> Facts:
    """Reads a log through. Past `most_points` it stops, and scales its counts by the share that it has read."""
    with Log(inputs, rig) as log:
        facts = Facts(log.kind, log.sensor, crs=log.crs)
        remarks = [no_lidar(log)] if log.kind in ("gnss", "imu") else []
        try:
            share = _count(log, facts, most_points)
        except Unmeasurable as error:
            share = 1.0
            remarks.append(str(error))
        if share < 1:
            remarks.append(f"The first {share:.0%} was read and the counts are estimated from it; --all reads it all.")
            facts.sweeps = round(facts.sweeps / share)
            facts.points = round(facts.points / share)
            facts.imu_samples = round(facts.imu_samples / share)
            facts.seconds = facts.seconds / share
        if fixes := log.fixes():
            facts.fixes = len(fixes.times)
            facts.first_fix = fixes.lonlat[0].round(7).tolist()
            if facts.start is None and log.kind != "cloud" and fixes.times[0] >= 0:
                facts.start = float(fixes.times[0])
                facts.seconds = float(fixes.times[-1] - fixes.times[0])
        facts.seconds = round(facts.seconds, 3)
        facts.warnings = log.warnings + remarks
    return facts


def _count(log: Log, facts: Facts, most_points: float) -> float:
    shares = [0.0]
    for record in log.records(shares.append):
        if isinstance(record, MapPoints):
            facts.points += len(record.xyz)
            box = [*record.xyz.min(axis=0).round(3).tolist(), *record.xyz.max(axis=0).round(3).tolist()]
            known = facts.bounds_m or box
            facts.bounds_m = [*map(min, known[:3], box[:3]), *map(max, known[3:], box[3:])]
        else:
            facts.start = record.time if facts.start is None else facts.start
            end = record.time + (float(record.delays.max()) if isinstance(record, Sweep) else 0)
            facts.seconds = max(facts.seconds, end - facts.start)
            if isinstance(record, ImuSample):
                facts.imu_samples += 1
            else:
                facts.sweeps += 1
                facts.points += len(record.points if isinstance(record, Sweep) else record.centres)
        if facts.points > most_points and shares[-1] > 0:
            return shares[-1]
    return 1.0
