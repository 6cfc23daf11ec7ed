"""What a log holds and what is wrong with it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from processing.geometry.points import MapPoints
from processing.logs.log import Log, no_lidar
from processing.logs.records import Fixes, ImuSample, StemFrame, Sweep
from processing.logs.rig import RigProfile
from processing.logs.source import KINDS_WITHOUT_LIDAR, Unmeasurable

QUICK_POINTS = 200_000_000  # about what can be read in some seconds
DECIMALS = 3  # of seconds and metres
DEGREE_DECIMALS = 7  # about a centimetre


@dataclass
class Facts:
    """What `stemmap inspect` tells. The fields are the keys of its JSON."""

    kind: str  # as `Log.kind`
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
        remarks = [no_lidar(log)] if log.kind in KINDS_WITHOUT_LIDAR else []
        try:
            share = _count(log, facts, most_points)
        except Unmeasurable as error:
            share = 1.0
            remarks.append(str(error))
        if share < 1:
            remarks.append(f"The first {share:.0%} was read and the counts are estimated from it; --all reads it all.")
            _extrapolate(facts, share)
        if fixes := log.fixes():
            _add_fixes(facts, fixes)
        facts.seconds = round(facts.seconds, DECIMALS)
        facts.warnings = log.warnings + remarks
    return facts


def _count(log: Log, facts: Facts, most_points: float) -> float:
    """Adds the log's records to the facts, and gives the share of it that was read."""
    shares = [0.0]
    for record in log.records(shares.append):
        if isinstance(record, MapPoints):
            _add_map_points(facts, record)
        else:
            _add_timed(facts, record)
        if facts.points > most_points and shares[-1] > 0:
            return shares[-1]
    return 1.0


def _add_map_points(facts: Facts, points: MapPoints) -> None:
    facts.points += len(points.xyz)
    low = points.xyz.min(axis=0).round(DECIMALS).tolist()
    high = points.xyz.max(axis=0).round(DECIMALS).tolist()
    if facts.bounds_m:
        low = list(map(min, facts.bounds_m[:3], low))
        high = list(map(max, facts.bounds_m[3:], high))
    facts.bounds_m = low + high


def _add_timed(facts: Facts, record: Sweep | ImuSample | StemFrame) -> None:
    end = record.time
    if isinstance(record, Sweep):
        facts.sweeps += 1
        facts.points += len(record.points)
        end += float(record.delays.max())
    elif isinstance(record, StemFrame):
        facts.sweeps += 1
        facts.points += len(record.centres)
    else:
        facts.imu_samples += 1
    if facts.start is None:
        facts.start = record.time
    facts.seconds = max(facts.seconds, end - facts.start)


def _extrapolate(facts: Facts, share: float) -> None:
    facts.sweeps = round(facts.sweeps / share)
    facts.points = round(facts.points / share)
    facts.imu_samples = round(facts.imu_samples / share)
    facts.seconds /= share


def _add_fixes(facts: Facts, fixes: Fixes) -> None:
    """A log that has nothing but a track gets its start and length from that."""
    facts.fixes = len(fixes.times)
    facts.first_fix = fixes.lonlat[0].round(DEGREE_DECIMALS).tolist()
    has_times = fixes.times[0] >= 0  # NaN fails this
    if facts.start is None and facts.kind != "cloud" and has_times:
        facts.start = float(fixes.times[0])
        facts.seconds = float(fixes.times[-1] - fixes.times[0])
