"""One log, made of any number of files in any formats, as one stream of records."""

import heapq
import logging
import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import numpy as np

from processing.errors import InputError
from processing.geometry.points import MapPoints
from processing.logs.choice import Files, choose_source
from processing.logs.clock import LATEST_TIME
from processing.logs.formats import Format, why_unusable
from processing.logs.gnss.gpx import read_gpx
from processing.logs.gnss.nmea import read_nmea
from processing.logs.gnss.table import read_fix_table
from processing.logs.gnss.tracks import one_track
from processing.logs.guard import naming_damage
from processing.logs.inputs import gather
from processing.logs.prior import read_prior
from processing.logs.records import Fixes, ImuSample, Record, StemFrame, Sweep
from processing.logs.rig import RigProfile
from processing.logs.source import KINDS_WITHOUT_LIDAR, MAX_SPAN_S, Fix, Reading, Unmeasurable, names
from processing.progress import Advance, unreported
from processing.units import DAY_S

HOLD_S = 1.0  # how far a record may come after a sweep that is newer
MAX_HELD = 5000  # records; reached while the lidar is silent
GAP_S = 2.0  # between sweeps or stem frames; a longer pause is worth a warning
_TRACK_READERS = {Format.NMEA: read_nmea, Format.GPX: read_gpx, Format.FIX_TABLE: read_fix_table}

Timed = Sweep | ImuSample | StemFrame

_log = logging.getLogger(__name__)


class Log:
    """Opening reads headers and small files only. Close it, as a context manager does, to clear unpacked archives.

    `kind` is "sweeps", "stem_frames" or "cloud"; a log that has no lidar data is "gnss" or "imu".
    `sensor` is for the user to read, `crs` is a cloud's own, and `prior` is the machine's odometry, if given.
    """

    def __init__(self, inputs: Sequence[Path], rig: RigProfile | None = None) -> None:
        self.name = names(inputs)
        self._reading = Reading(rig or RigProfile())
        self._span: tuple[float, float] | None = None  # of the lidar's records so far
        self._stanford: list[Path] = []  # the harvester's own files that came along
        self._logged_notes = 0
        self._scratch = TemporaryDirectory(prefix="stemmap-log-")
        try:
            with naming_damage(self.name):
                self._open(gather(inputs, Path(self._scratch.name), self._reading))
        except BaseException:
            self.close()
            raise
        self._log_new_notes()

    @property
    def warnings(self) -> list[str]:
        """Complete once `records` is exhausted and `fixes` has been called."""
        found = self._reading.notes + self._tallies()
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
        self._check_prior()
        fixes = self.fixes()  # which adds the warnings about the tracks
        self._log_ending(fixes)
        if self._span is None and self.kind == "sweeps":
            raise Unmeasurable(f"{self.name} holds no lidar returns.")
        if self._span is None and self.kind == "stem_frames":
            raise Unmeasurable(f"{self.name} holds no stems.")

    def fixes(self) -> Fixes | None:
        """Complete once `records` is exhausted."""
        return one_track({**self._tracks, **self._reading.tracks}, self._span, self._reading)

    def hand_over_stanford_files(self, folder: Path) -> None:
        """The harvester's own files are no part of the log, but may have come in one archive with it."""
        folder.mkdir(parents=True, exist_ok=True)
        for path in self._stanford:
            if (folder / path.name).exists():
                shutil.copy(path, mkdtemp(prefix="same-name-", dir=folder))
            else:
                shutil.copy(path, folder)
        self._stanford = []

    def close(self) -> None:
        self._scratch.cleanup()

    def __enter__(self) -> "Log":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self, files: Files) -> None:
        reading = self._reading
        # The small files come first: their times help the source to tell which of its clocks is right.
        self._tracks = _read_tracks(files, reading)
        self.prior = read_prior(files[Format.TUM], reading)
        for track in filter(None, self._tracks.values()):
            first_time, *_ = track[0]
            last_time, *_ = track[-1]
            reading.spans.append((first_time, last_time))
        if self.prior:
            reading.spans.append((self.prior.times[0], self.prior.times[-1]))

        self._stanford = files[Format.STANFORD]
        self._source = choose_source(files, reading)
        if self._source is None:
            self._refuse_unless_only_tracks(files)
        if files[Format.UNKNOWN]:
            reading.warn(f"Files of no known format were left out: {names(files[Format.UNKNOWN])}.")
        self.kind = self._source.kind if self._source else "gnss"
        self.sensor = self._source.sensor if self._source else "GNSS"
        self.crs = self._source.crs if self._source else None

    def _refuse_unless_only_tracks(self, files: Files) -> None:
        """With no source, the largest file of an unknown format is likely the one that was meant as the log."""
        if files[Format.UNKNOWN]:
            largest = max(files[Format.UNKNOWN], key=lambda path: path.stat().st_size)
            raise InputError(why_unusable(largest))
        if self._stanford:
            raise InputError(
                f"{self._stanford[0].name} is a harvester's StanForD file, not a lidar log; "
                "upload it to the stand, plain or in a zip of its own."
            )
        if not self._tracks:
            raise InputError(f"{self.name} holds no lidar log, point cloud or stem frames.")

    def _in_order(self, records: Iterable[Record]) -> Iterator[Record]:
        """Sorts what is nearly sorted, and leaves out what comes too late or twice."""
        newest = -np.inf
        newest_by_stream: dict[str, float] = {}
        for record in _sorted_nearly(records):
            if isinstance(record, MapPoints):
                yield record
                continue
            stream = record.sensor if isinstance(record, Sweep) else type(record).__name__
            if not newest <= record.time < LATEST_TIME or record.time == newest_by_stream.get(stream):
                self._reading.tally("Records left out for repeating a time or running back in time")
                continue
            newest = record.time
            newest_by_stream[stream] = record.time
            if not isinstance(record, ImuSample):
                self._extend_span(record.time)
            yield record

    def _extend_span(self, time: float) -> None:
        first, last = self._span or (time, time)
        if time - first > MAX_SPAN_S:
            raise InputError(
                f"{self.name} spans {(time - first) / DAY_S:,.0f} days, past the limit of "
                f"{MAX_SPAN_S // DAY_S}; send drives one by one, and set the clock before recording."
            )
        if time - last > GAP_S:
            self._reading.tally("Seconds missing in pauses of the lidar data", round(time - last))
            _log.info("At %.3f s the lidar data pauses for %.1f s", last, time - last)
        self._span = first, time

    def _check_prior(self) -> None:
        if not (self._span and self.prior):
            return
        first, last = self._span
        if self.prior.times[0] > last or self.prior.times[-1] < first:
            self._reading.warn("The times of the .tum file and of the log have nothing in common.")

    def _tallies(self) -> list[str]:
        return [f"{what}: {count:,}." for what, count in self._reading.tallies.items()]

    def _log_ending(self, fixes: Fixes | None) -> None:
        if self._span:
            _log.info("The lidar data runs from %.3f s to %.3f s", *self._span)
        _log.info("GNSS fixes kept: %d", len(fixes.times) if fixes else 0)
        self._log_new_notes()
        for tally in self._tallies():
            _log.info("%s", tally)

    def _log_new_notes(self) -> None:
        """The warnings reach the user only with a finished survey, so a run that fails needs them logged."""
        for note in self._reading.notes[self._logged_notes :]:
            _log.info("%s", note)
        self._logged_notes = len(self._reading.notes)


def open_log(inputs: Sequence[Path], rig: RigProfile | None = None) -> Log:
    """Opens files, folders and archives as one log that trees can be measured from, or says why it cannot."""
    log = Log(inputs, rig)
    if log.kind in KINDS_WITHOUT_LIDAR:
        log.close()
        raise Unmeasurable(no_lidar(log))
    return log


def no_lidar(log: Log) -> str:
    return f"{log.name} holds {log.kind.upper()} data but no lidar data; give the lidar's log with it."


def _read_tracks(files: Files, reading: Reading) -> dict[str, list[Fix]]:
    """The fixes of each GNSS file, by its name. A name that is taken gets a number."""
    tracks: dict[str, list[Fix]] = {}
    for kind, read in _TRACK_READERS.items():
        for path in files[kind]:
            name = f"{path.name} ({len(tracks) + 1})" if path.name in tracks else path.name
            with naming_damage(name):
                tracks[name] = read(path, reading)
            _log.info("GNSS fixes read from %s: %d", name, len(tracks[name]))
    return tracks


def _sorted_nearly(records: Iterable[Record]) -> Iterator[Record]:
    """Holds each record back until no earlier one is to be expected."""
    held: list[tuple[float, int, Timed]] = []  # a heap, by time and then by arrival
    for arrival, record in enumerate(records):
        if isinstance(record, MapPoints):
            yield record
            continue
        heapq.heappush(held, (record.time, arrival, record))
        # Only the lidar moves time on, so that a slow driver's sweeps are waited for.
        due = -np.inf if isinstance(record, ImuSample) else record.time - HOLD_S
        while held[0][0] < due or len(held) > MAX_HELD:
            _, _, earliest = heapq.heappop(held)
            yield earliest
    yield from (record for _, _, record in sorted(held))
