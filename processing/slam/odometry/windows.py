"""Bundles any rig's sweeps, with the IMU samples around them, into windows of about a tenth of a second."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import Array, kernel
from processing.logs.records import ImuSample, Record, Sweep
from processing.slam.odometry.inertial import SAMPLE_COLUMNS, TIME

WINDOW_S = 0.09  # just short of a 10 Hz sweep, so that each of those is a window of its own
MOST_SWEEPS = 255  # a point names its sweep in one byte
IMU_MARGIN_S = 0.25  # samples kept on both sides of a window, for the knots that reach past its points
HELD_BACK = 3  # windows, so that the log has moved on by that margin
SAME_TIME_S = 1e-3  # a window may stick out of a span of knots by this much, and still lie within it

NEAREST_M = 0.7  # closer returns are the sensor's own housing, or whoever carries it
SCARCE_FROM_M = 15.0  # the range at which hits on a stem get scarce

# Thinning draws from a linear congruential generator, seeded by the window's time, so that a run repeats itself.
_SEEDS = 2**16
_MULTIPLIER = 1103515245
_INCREMENT = 12345
_MODULUS = 2**31


@dataclass(frozen=True)
class Window:
    """Returns in the rig's coordinate frame, each as it stood at the point's own instant."""

    start: float  # Unix time
    end: float
    points: Array  # (n, 3) float32, m
    delays: Array  # (n,) float32, s after `start`
    sources: Array  # (n,) uint8: each point's row in `origins`
    origins: Array  # (k, 3) float64, m: the scanner's place on the rig, for each sweep
    has_spare: bool  # from a 3D lidar, whose next sweep will show much the same. A 2D scanner's lines all differ
    imu: Array  # (m, 7) samples, with the columns named in `inertial`

    def __len__(self) -> int:
        return len(self.points)

    @property
    def middle(self) -> float:
        return (self.start + self.end) / 2

    def take(self, chosen: Array) -> "Window":
        """With only the points in these rows."""
        return replace(
            self,
            points=self.points.take(chosen, axis=0),
            delays=self.delays.take(chosen),
            sources=self.sources.take(chosen),
        )

    def thinned(self, most: int, farthest_m: float) -> "Window":
        """About `most` points, the far ones spared, since near surfaces get far more hits than they need."""
        seed = int(self.start * 1000) % _SEEDS
        return self.take(_thin(self.points, most, farthest_m, seed))


def bundle(records: Iterable[Record]) -> Iterator[Window]:
    """A log's windows. Each is held back until the log has moved on far enough to hold its last IMU samples."""
    samples: deque[tuple[float, ...]] = deque()
    waiting: deque[list[Sweep]] = deque()
    for record in records:
        if isinstance(record, ImuSample):
            force = (np.nan,) * 3 if record.force is None else record.force
            samples.append((record.time, *record.turn_rate, *force))
        elif isinstance(record, Sweep) and len(record.points):
            if not waiting or _is_full(waiting[-1], record.time):
                waiting.append([])
            waiting[-1].append(record)
            while len(waiting) > HELD_BACK:
                yield _merge(waiting.popleft(), samples)
    while waiting:
        yield _merge(waiting.popleft(), samples)


def _is_full(sweeps: list[Sweep], time: float) -> bool:
    """Whether a sweep at `time` belongs to the window after this one."""
    return time - sweeps[0].time >= WINDOW_S or len(sweeps) == MOST_SWEEPS


def _merge(sweeps: list[Sweep], samples: deque[tuple[float, ...]]) -> Window:
    """One window of these sweeps. Drops from `samples` those that are too old for it."""
    start = min(sweep.time for sweep in sweeps)
    delays = np.concatenate([sweep.delays + np.float32(sweep.time - start) for sweep in sweeps], dtype=np.float32)
    end = start + float(delays.max())
    while samples and samples[0][TIME] < start - IMU_MARGIN_S:
        samples.popleft()
    around = [sample for sample in samples if sample[TIME] <= end + IMU_MARGIN_S]
    sizes = [len(sweep.points) for sweep in sweeps]
    return Window(
        start,
        end,
        points=np.concatenate([sweep.points for sweep in sweeps], dtype=np.float32),
        delays=delays,
        sources=np.repeat(np.arange(len(sweeps), dtype=np.uint8), sizes),
        origins=np.array([sweep.origin for sweep in sweeps], float),
        has_spare=sweeps[0].beam_step is None,
        imu=np.array(around, float).reshape(-1, SAMPLE_COLUMNS),
    )


@kernel
def _thin(points: Array, most: int, farthest: float, seed: int) -> Array:
    """The rows to keep. Each point has a chance that grows with its range, up to SCARCE_FROM_M."""
    worth = np.zeros(len(points), np.float32)
    total = 0.0
    for n in range(len(points)):
        distance = np.sqrt(points[n, 0] ** 2 + points[n, 1] ** 2 + points[n, 2] ** 2)
        if NEAREST_M < distance < farthest:
            worth[n] = min(distance, SCARCE_FROM_M)
            total += worth[n]

    # Drawn at random, since a fixed stride would fall in step with the rings.
    chosen = np.empty(len(points), np.int64)
    count = 0
    state = seed
    for n in range(len(points)):
        state = (state * _MULTIPLIER + _INCREMENT) & (_MODULUS - 1)
        # With no branch: the row is always written, and stays if the draw is under most * worth / total.
        chosen[count] = n
        count += state * total < worth[n] * most * _MODULUS
    return chosen[:count]
