"""One log, made of any number of files in any formats, as one stream of records."""

import heapq
import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import numpy as np

from processing.errors import InputError
from processing.geometry.points import MapPoints
from processing.logs.choice import choose_source
from processing.logs.clock import LATEST_TIME
from processing.logs.formats import Format, why_unusable
from processing.logs.gnss.gpx import read_gpx
from processing.logs.gnss.nmea import DAY_S, read_nmea
from processing.logs.gnss.tracks import one_track, read_fix_table
from processing.logs.guard import naming_damage
from processing.logs.inputs import gather
from processing.logs.prior import read_prior
from processing.logs.records import Fixes, ImuSample, Record, StemFrame, Sweep
from processing.logs.rig import RigProfile
from processing.logs.source import MAX_SPAN_S, Fix, Reading, Unmeasurable, names
from processing.progress import Advance, unreported

HOLD_S = 1.0  # how far a record may come after a sweep that is newer
MAX_HELD = 5000  # records; reached while the lidar is silent
GAP_S = 2.0  # between sweeps or frames; a longer pause is worth a warning
_TRACK_READERS = {Format.NMEA: read_nmea, Format.GPX: read_gpx, Format.FIX_TABLE: read_fix_table}

Timed = Sweep | ImuSample | StemFrame


class Log:
    """Opening reads headers and small files only. Close it, as a context manager does, to clear unpacked archives.

    `kind` is "sweeps", "stem_frames" or "cloud"; a log that has no lidar data is "gnss" or "imu".
    """

    def __init__(self, inputs: Sequence[Path], rig: RigProfile | None = None) -> None:
        self.name = names(inputs)
        self._reading = Reading(rig or RigProfile())
        self._span: tuple[float, float] | None = None
        self._scratch = TemporaryDirectory(prefix="stemmap-log-")
        try:
            with naming_damage(self.name):
                self._open(gather(inputs, Path(self._scratch.name), self._reading))
        except BaseException:
            self.close()
            raise

    def _open(self, files: dict[Format, list[Path]]) -> None:
        reading = self._reading
        self._tracks: dict[str, list[Fix]] = {}
        for kind, read in _TRACK_READERS.items():
            for path in files[kind]:
                name = path.name if path.name not in self._tracks else f"{path.name} ({len(self._tracks) + 1})"
                with naming_damage(name):
                    self._tracks[name] = read(path, reading)
        self.prior = read_prior(files[Format.TUM], reading)
        reading.spans += [(track[0][0], track[-1][0]) for track in self._tracks.values() if track]
        reading.spans += [(self.prior.times[0], self.prior.times[-1])] if self.prior else []
        self._source = source = choose_source(files, reading)
        unknown = files[Format.UNKNOWN]
        self._stanford = files[Format.STANFORD]
        if source is None and unknown:
            raise InputError(why_unusable(max(unknown, key=lambda path: path.stat().st_size)))
        if source is None and self._stanford:
            raise InputError(
                f"{self._stanford[0].name} is a harvester's StanForD file, not a lidar log; "
                "upload it to the stand, plain or in a zip of its own."
            )
        if source is None and not self._tracks:
            raise InputError(f"{self.name} holds no lidar log, point cloud or stem frames.")
        if unknown:
            reading.warn(f"Files of no known format were left out: {names(unknown)}.")
        self.kind, self.sensor, self.crs = (
            (source.kind, source.sensor, source.crs) if source else ("gnss", "GNSS", None)
        )

    @property
    def warnings(self) -> list[str]:
        """Complete once `records` is exhausted and `fixes` has been called."""
        found = [*self._reading.notes, *(f"{what}: {count:,}." for what, count in self._reading.tallies.items())]
        if self._stanford:
            found.append(f"A harvester's StanForD files were left out: {names(self._stanford)}. Upload them as well.")
        return found

    def records(self, advance: Advance = unreported) -> Iterator[Record]:
        """All records from the start, streamed, in time order."""
        if self._source is None:
            return
        self._reading.tallies.clear()
        self._span = None
        with naming_damage(self.name):
            yield from self._in_order(self._source.records(advance))
        if self._span and self.prior and (self.prior.times[0] > self._span[1] or self.prior.times[-1] < self._span[0]):
            self._reading.warn("The times of the .tum file and of the log have nothing in common.")
        self.fixes()
        if self._span is None and self.kind in ("sweeps", "stem_frames"):
            raise Unmeasurable(f"{self.name} holds no {'lidar returns' if self.kind == 'sweeps' else 'stems'}.")

    def fixes(self) -> Fixes | None:
        """Complete once `records` is exhausted."""
        return one_track({**self._tracks, **self._reading.tracks}, self._span, self._reading)

    def hand_over_stanford_files(self, folder: Path) -> None:
        """The harvester's own files are no part of the log, but may have come in one archive with it."""
        folder.mkdir(parents=True, exist_ok=True)
        for path in self._stanford:
            shutil.copy(path, mkdtemp(prefix="same-name-", dir=folder) if (folder / path.name).exists() else folder)
        self._stanford = []

    def close(self) -> None:
        self._scratch.cleanup()

    def __enter__(self) -> "Log":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _in_order(self, records: Iterable[Record]) -> Iterator[Record]:
        """Sorts what is nearly sorted, and leaves out what comes too late or twice."""
        newest = -np.inf
        last_of: dict[str, float] = {}
        for record in _sorted_nearly(records):
            if isinstance(record, MapPoints):
                yield record
                continue
            stream = record.sensor if isinstance(record, Sweep) else type(record).__name__
            if not newest <= record.time < LATEST_TIME or record.time == last_of.get(stream):
                self._reading.tally("Records left out for repeating a time or running back in time")
                continue
            newest = last_of[stream] = record.time
            if not isinstance(record, ImuSample):
                first, last = self._span or (newest, newest)
                if newest - first > MAX_SPAN_S:
                    raise InputError(
                        f"{self.name} spans {(newest - first) / DAY_S:,.0f} days, past the limit of "
                        f"{MAX_SPAN_S // DAY_S}; send drives one by one, and set the clock before recording."
                    )
                if newest - last > GAP_S:
                    self._reading.tally("Seconds missing in pauses of the lidar data", round(newest - last))
                self._span = first, newest
            yield record


def open_log(inputs: Sequence[Path], rig: RigProfile | None = None) -> Log:
    """Opens files, folders and archives as one log that trees can be measured from, or says why it cannot."""
    log = Log(inputs, rig)
    if log.kind in ("gnss", "imu"):
        log.close()
        raise Unmeasurable(no_lidar(log))
    return log


def no_lidar(log: Log) -> str:
    return f"{log.name} holds {log.kind.upper()} data but no lidar data; give the lidar's log with it."


def _sorted_nearly(records: Iterable[Record]) -> Iterator[Record]:
    held: list[tuple[float, int, Timed]] = []
    for n, record in enumerate(records):
        if isinstance(record, MapPoints):
            yield record
            continue
        heapq.heappush(held, (record.time, n, record))
        # Only the lidar moves time on, so that a slow driver's sweeps are waited for.
        due = -np.inf if isinstance(record, ImuSample) else record.time - HOLD_S
        while held[0][0] < due or len(held) > MAX_HELD:
            yield heapq.heappop(held)[2]
    yield from (record for _, _, record in sorted(held))
