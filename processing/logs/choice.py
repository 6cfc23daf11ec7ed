"""Chooses the reader for the lidar's part of a log. Each is imported only when chosen, to keep the start quick."""

from collections.abc import Callable
from pathlib import Path

from processing.logs.formats import Format
from processing.logs.source import LogSource, Reading, names
from processing.logs.stem_frames import StemFrames
from processing.progress import unreported

Files = dict[Format, list[Path]]


def choose_source(files: Files, reading: Reading) -> LogSource | None:
    """Where several kinds lie together, such as a log and a cloud made from it, the rawest is used."""
    chosen: LogSource | None = None
    for formats, open_source in _READERS:
        paths = [path for kind in formats for path in files[kind]]
        if not paths:
            continue
        if chosen is not None and chosen.kind not in ("gnss", "imu"):
            reading.warn(f"{names(paths)} was left out: the log beside it ({chosen.sensor}) is used instead.")
            continue
        if chosen is not None:
            # A bag without a lidar still gives its fixes.
            for _ in chosen.records(unreported):
                reading.warn("The IMU was left out, since it was not recorded in one file with the lidar.")
        chosen = open_source({path: kind for kind in formats for path in files[kind]}, files, reading)
    return chosen


def _bags(paths: dict[Path, Format], files: Files, reading: Reading) -> LogSource:
    from processing.logs.ros.source import Bags

    return Bags(paths, files[Format.OUSTER_METADATA], reading)


def _captures(paths: dict[Path, Format], files: Files, reading: Reading) -> LogSource:
    from processing.logs.packets.source import Captures

    return Captures(list(paths), files[Format.OUSTER_METADATA], reading)


def _stem_frames(paths: dict[Path, Format], files: Files, reading: Reading) -> LogSource:
    return StemFrames(list(paths), reading)


def _clouds(paths: dict[Path, Format], files: Files, reading: Reading) -> LogSource:
    from processing.logs.clouds.source import open_clouds

    return open_clouds(paths, reading)


_READERS: list[tuple[tuple[Format, ...], Callable[[dict[Path, Format], Files, Reading], LogSource]]] = [
    ((Format.BAG, Format.MCAP, Format.DB3), _bags),
    ((Format.CAPTURE,), _captures),
    ((Format.STEM_FRAMES,), _stem_frames),
    ((Format.LAS, Format.E57, Format.PLY, Format.PCD), _clouds),
    ((Format.TEXT_CLOUD,), _clouds),
]
