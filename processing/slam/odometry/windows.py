"""Bundles any rig's sweeps, with the IMU samples around them, into windows of about a tenth of a second."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import Array, kernel
from processing.logs.records import ImuSample, Record, Sweep

WINDOW_S = 0.09  # just short of a 10 Hz sweep, so that each of those is a window of its own
IMU_MARGIN_S = 0.25  # samples kept on both sides of a window, for the knots that reach past its points
NEAREST_M = 0.7  # closer returns are the sensor's own housing, or whoever carries it
MOST_SWEEPS = 255  # a point names its sweep in one byte


@dataclass(frozen=True)
class Window:
    """Returns in the rig's frame, each as it stood at the point's own instant."""

    start: float  # Unix time
    end: float
    points: Array  # (n, 3) float32, m
    delays: Array  # (n,) float32, s after `start`
    sources: Array  # (n,) uint8: each point's row in `origins`
    origins: Array  # (k, 3) float64, m
    has_spare: bool  # from a 3D lidar, whose next sweep will show much the same. A 2D scanner's lines all differ
    imu: Array  # (m, 7): Unix time, turn rate, specific force (NaN if unknown)

    def __len__(self) -> int:
        return len(self.points)

    def take(self, chosen: Array) -> "Window":
        points = self.points.take(chosen, axis=0)
        return replace(self, points=points, delays=self.delays.take(chosen), sources=self.sources.take(chosen))

    def thinned(self, most: int, farthest_m: float) -> "Window":
        """About `most` points, the far ones spared, since near surfaces get far more hits than they need."""
        return self.take(_thin(self.points, most, farthest_m, int(self.start * 1000) % 65536))


def bundle(records: Iterable[Record]) -> Iterator[Window]:
    """A window is held back until the log has moved on far enough to hold its last IMU samples."""
    samples: deque[tuple[float, ...]] = deque()
    waiting: deque[list[Sweep]] = deque()
    for record in records:
        if isinstance(record, ImuSample):
            force = (np.nan,) * 3 if record.force is None else record.force
            samples.append((record.time, *record.turn_rate, *force))
        elif isinstance(record, Sweep) and len(record.points):
            if not waiting or record.time - waiting[-1][0].time >= WINDOW_S or len(waiting[-1]) == MOST_SWEEPS:
                waiting.append([])
            waiting[-1].append(record)
            while len(waiting) > 3:
                yield _merge(waiting.popleft(), samples)
    while waiting:
        yield _merge(waiting.popleft(), samples)


def _merge(sweeps: list[Sweep], samples: deque[tuple[float, ...]]) -> Window:
    start = min(sweep.time for sweep in sweeps)
    delays = np.concatenate([sweep.delays + np.float32(sweep.time - start) for sweep in sweeps], dtype=np.float32)
    while samples and samples[0][0] < start - IMU_MARGIN_S:
        samples.popleft()
    end = start + float(delays.max())
    return Window(
        start,
        end,
        np.concatenate([sweep.points for sweep in sweeps], dtype=np.float32),
        delays,
        np.repeat(np.arange(len(sweeps), dtype=np.uint8), [len(sweep.points) for sweep in sweeps]),
        np.array([sweep.origin for sweep in sweeps], float),
        sweeps[0].beam_step is None,
        np.array([sample for sample in samples if sample[0] <= end + IMU_MARGIN_S], float).reshape(-1, 7),
    )


@kernel
def _thin(points: Array, most: int, farthest: float, seed: int) -> Array:
    """Keeps each point with a chance that grows with its range, up to the 15 m where hits on a stem get scarce."""
    worth = np.zeros(len(points), np.float32)
    total = 0.0
    for n in range(len(points)):
        distance = np.sqrt(points[n, 0] ** 2 + points[n, 1] ** 2 + points[n, 2] ** 2)
        if NEAREST_M < distance < farthest:
            worth[n] = min(distance, 15.0)
            total += worth[n]
    chosen = np.empty(len(points), np.int64)
    count = 0
    state = seed
    for n in range(len(points)):
        # Drawn at random, since a fixed stride would fall in step with the rings.
        state = (state * 1103515245 + 12345) & 0x7FFFFFFF
        chosen[count] = n
        count += state * total < worth[n] * most * 2.0**31
    return chosen[:count]
