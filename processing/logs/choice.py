"""Chooses the reader for the lidar's part of a log. Each is imported only when chosen, to keep the start quick."""

import logging
from collections.abc import Callable
from pathlib import Path

from processing.logs.formats import Format
from processing.logs.source import KINDS_WITHOUT_LIDAR, LogSource, Reading, names
from processing.logs.stem_frames import StemFrames
from processing.progress import unreported

Files = dict[Format, list[Path]]
_Opener = Callable[[dict[Path, Format], Files, Reading], LogSource]
"""Takes the reader's own files, and all the files of the log."""

_log = logging.getLogger(__name__)


def choose_source(files: Files, reading: Reading) -> LogSource | None:
    """Where several kinds lie together, such as a log and a cloud made from it, the rawest is used."""
    chosen: LogSource | None = None
    for formats, open_source in _READERS:
        paths = {path: kind for kind in formats for path in files[kind]}
        if not paths:
            continue
        listed = names(list(paths))
        if chosen is not None:
            if chosen.kind not in KINDS_WITHOUT_LIDAR:
                reading.warn(f"{listed} was left out: the log beside it ({chosen.sensor}) is used instead.")
                continue
            _take_fixes(chosen, reading)
        chosen = open_source(paths, files, reading)
        _log.info("Reading %s as %s (%s)", listed, chosen.kind, chosen.sensor)
    return chosen


def _take_fixes(source: LogSource, reading: Reading) -> None:
    """Reading a bag that has no lidar puts its fixes in `reading`. Its only records are an IMU's."""
    for _ in source.records(unreported):
        reading.warn("The IMU was left out, since it was not recorded in one file with the lidar.")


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


# The rawest data first.
_READERS: list[tuple[tuple[Format, ...], _Opener]] = [
    ((Format.BAG, Format.MCAP, Format.DB3), _bags),
    ((Format.CAPTURE,), _captures),
    ((Format.STEM_FRAMES,), _stem_frames),
    ((Format.LAS, Format.E57, Format.PLY, Format.PCD), _clouds),
    ((Format.TEXT_CLOUD,), _clouds),
]
