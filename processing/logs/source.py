"""What all readers have in common."""

from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from processing.arrays import Array
from processing.errors import InputError
from processing.logs.records import Record
from processing.logs.rig import RigProfile
from processing.progress import Advance
from processing.units import DAY_S

Fix = tuple[float, float, float, float]  # time, longitude, latitude, height; NaN where unknown

KINDS_WITHOUT_LIDAR = ("gnss", "imu")  # of a log that can be inspected, but not measured

MIN_RANGE_M = 0.1  # nearer returns come from the sensor's own window
MAX_RANGE_M = 1000.0  # no lidar on a vehicle sees this far
MAX_EXTENT_M = 10_000.0  # from the middle of a cloud or a path; a large stand is 1 km across
MAX_SPAN_S = 30 * DAY_S  # from a log's first record to its last; a stand is thinned in days
MAX_FIXES = 2_000_000  # in one file: more than a day at 20 Hz
MAX_COORDINATE_M = 1e8  # beyond any map grid
NAMED_FILES = 3  # in a message; the rest are counted


class Unmeasurable(InputError):
    """Input that was read well, but has no stems to measure. `stemmap inspect` still describes it."""


@dataclass(frozen=True)
class Scan:
    """Returns as a sensor gave them: in its own coordinates and on its own clock."""

    stamp: float  # of the earliest point
    received: float  # when the recorder had them all
    points: Array  # (n, 3) float32, m
    delays: Array  # (n,) float32, s after `stamp`
    beam_step: float | None = None  # rad between the beams of a 2D scanner

    @property
    def times(self) -> tuple[float, float]:
        """When the scan began: by the sensor's clock, and at the latest by the recorder's."""
        return self.stamp, self.received - float(self.delays.max())


@dataclass
class Reading:
    """What the readers of one log share: the rig profile, and what they find besides records."""

    rig: RigProfile = field(default_factory=RigProfile)
    tracks: dict[str, list[Fix]] = field(default_factory=lambda: defaultdict(list))  # by file or topic
    spans: list[tuple[float, float]] = field(default_factory=list)  # the times of the files beside the log
    notes: list[str] = field(default_factory=list)  # from `warn`
    tallies: Counter[str] = field(default_factory=Counter)  # from `tally`

    def warn(self, sentence: str) -> None:
        """Tells the user what was guessed or left out. A sentence that comes again is told once."""
        if sentence not in self.notes:
            self.notes.append(sentence)

    def tally(self, what: str, count: int = 1) -> None:
        """Counts a fault that may come thousands of times, to be told once."""
        if count:
            self.tallies[what] += int(count)

    def warn_cut_off(self, path: Path, whole_bytes: int) -> None:
        share = whole_bytes / max(path.stat().st_size, 1)
        self.warn(f"{path.name} is cut off or damaged: its first {whole_bytes:,} bytes ({share:.1%}) were whole.")


class LogSource(ABC):
    """The lidar's part of a log, in one format. Making one reads little; `records` reads it all."""

    kind = "sweeps"  # or "stem_frames", "cloud", or one of KINDS_WITHOUT_LIDAR
    sensor = "unknown"  # as the user is told
    crs: str | None = None  # of a cloud that is on the map

    @abstractmethod
    def records(self, advance: Advance) -> Iterator[Record]:
        """From the start, and in time order to within a second."""


def too_many_fixes(name: str) -> InputError:
    return InputError(f"{name} holds more than the limit of {MAX_FIXES:,} fixes; cut it to the time of the drive.")


def names(paths: Sequence[Path]) -> str:
    """A few files by name, for a message."""
    listed = ", ".join(path.name or str(path) for path in paths[:NAMED_FILES])
    more = len(paths) - NAMED_FILES
    return f"{listed} and {more:,} more" if more > 0 else listed
