"""The stems seen lately, against which each new frame is laid."""

import numpy as np

from processing.arrays import Array, kernel
from processing.geometry.linear import solve_positive
from processing.geometry.turns import turned

# Columns of a stem: its mean place, sightings, the frame and the metre at which it was last seen, and its track.
X, Y, Z, COUNT, LAST_FRAME, LAST_METRE, TRACK = range(7)

FORGET_M = 25.0  # a stem unseen for this far has drifted from the rig's frame, and comes back only by a loop closure
PATIENCE = 6  # frames that a stem may go unseen for each time that it was seen, so that clutter is soon dropped
MEMORY = 30  # a stem's place is the mean of about this many of its last sightings
GATE = 3.5  # standard deviations
HEIGHT_SD_M = 1.0  # of a sighting along its stem
# The share of the guess's uncertainty that each round of matching still allows for.
ANNEALING = (1.0, 0.5, 0.2, 0.05, 0.0)


class RecentStems:
    def __init__(self) -> None:
        self._stems = np.empty((256, 7))
        self._size = self._tracks = self._frames = 0

    @property
    def stems(self) -> Array:
        return self._stems[: self._size]

    def clear(self) -> None:
        self._size = 0

    def align(self, points: Array, sd: Array, rotation: Array, position: Array, guess_sd: Array) -> tuple[Array, Array]:
        """The pose that lays a frame on the map, from a guess whose shift and turn have the six given deviations."""
        return _align(points, sd, self.stems, rotation, position, guess_sd)

    def partners(self, placed: Array, sd: Array) -> Array:
        """For each point in the map's frame, the row of its stem or -1. A stem takes one point at most."""
        return _partners(placed, GATE * sd, self.stems)

    def add(self, placed: Array, partners: Array, metre: float) -> Array:
        """Takes in a frame and forgets what is stale. Returns the track of each point."""
        if self._size + len(placed) > len(self._stems):
            self._stems = np.vstack([self._stems, np.empty((self._size + len(placed), 7))])
        self._frames += 1
        tracks, self._size = _add(self._stems, self._size, placed, partners, self._frames, metre, self._tracks)
        self._tracks += int((partners < 0).sum())
        return tracks


@kernel
def _partners(placed: Array, gates: Array, stems: Array) -> Array:
    partners = np.full(len(placed), -1)
    holders = np.full(len(stems), -1)
    held_at = np.empty(len(stems))
    xs = stems[:, X].copy()
    ys = stems[:, Y].copy()
    for n in range(len(placed)):
        best = -1
        least = np.inf
        for s in range(len(stems)):
            square = (placed[n, 0] - xs[s]) ** 2 + (placed[n, 1] - ys[s]) ** 2
            if square < gates[n] ** 2:
                # A stem seen often goes before a stray point beside it, or the two would share its sightings for good.
                cost = square + gates[n] ** 2 / 2 / stems[s, COUNT]
                if cost < least:
                    best = s
                    least = cost
        if best >= 0 and (holders[best] < 0 or least < held_at[best]):
            if holders[best] >= 0:
                partners[holders[best]] = -1
            partners[n] = best
            holders[best] = n
            held_at[best] = least
    return partners


@kernel
def _align(
    points: Array, sd: Array, stems: Array, rotation: Array, position: Array, guess_sd: Array
) -> tuple[Array, Array]:
    """Robust ICP. Early rounds trust the near stems most, as a wrong turn has moved them least."""
    position = position.copy()
    moved = np.zeros(6)
    placed = np.empty((len(points), 3))
    spread = np.empty(len(points))
    row = np.empty(6)
    for share in ANNEALING:
        for n in range(len(points)):
            for k in range(3):
                placed[n, k] = position[k]
                for column in range(3):
                    placed[n, k] += rotation[k, column] * points[n, column]
            doubt = guess_sd[0] ** 2 + guess_sd[5] ** 2 * (points[n, 0] ** 2 + points[n, 1] ** 2)
            spread[n] = np.sqrt(sd[n] ** 2 + share**2 * doubt)
        partners = _partners(placed, GATE * spread, stems)
        normal = np.zeros((6, 6))
        gradient = np.zeros(6)
        for k in range(6):
            normal[k, k] = guess_sd[k] ** -2
            gradient[k] = -moved[k] * guess_sd[k] ** -2
        for n in range(len(points)):
            stem = partners[n]
            if stem < 0:
                continue
            square = (stems[stem, X] - placed[n, 0]) ** 2 + (stems[stem, Y] - placed[n, 1]) ** 2
            trust = stems[stem, COUNT] / (stems[stem, COUNT] + 2) / (1 + square / (2 * spread[n] ** 2))
            for k in range(3):
                a = (k + 1) % 3
                b = (k + 2) % 3
                row[:] = 0
                row[k] = 1
                row[3 + a] = placed[n, b] - position[b]
                row[3 + b] = position[a] - placed[n, a]
                weight = trust / (HEIGHT_SD_M**2 if k == Z else sd[n] * spread[n])
                for i in range(6):
                    gradient[i] += weight * row[i] * (stems[stem, k] - placed[n, k])
                    for j in range(i + 1):
                        normal[i, j] += weight * row[i] * row[j]
        step = solve_positive(normal, gradient)
        rotation = turned(rotation, step[3], step[4], step[5])
        for k in range(3):
            position[k] += step[k]
            moved[k], moved[3 + k] = moved[k] + step[k], moved[3 + k] + step[3 + k]
    return rotation, position


@kernel
def _add(
    stems: Array, size: int, placed: Array, partners: Array, frame: int, metre: float, track: int
) -> tuple[Array, int]:
    tracks = np.empty(len(placed), np.int64)
    for n in range(len(placed)):
        stem = partners[n]
        if stem < 0:
            stem = size
            size = size + 1
            track = track + 1
            stems[stem] = 0
            stems[stem, TRACK] = track - 1
        stems[stem, COUNT] += 1
        for k in range(3):
            stems[stem, k] += (placed[n, k] - stems[stem, k]) / min(stems[stem, COUNT], MEMORY)
        stems[stem, LAST_FRAME] = frame
        stems[stem, LAST_METRE] = metre
        tracks[n] = stems[stem, TRACK]
    kept = 0
    for stem in range(size):
        unseen = frame - stems[stem, LAST_FRAME]
        if unseen <= PATIENCE * stems[stem, COUNT] and metre - stems[stem, LAST_METRE] <= FORGET_M:
            for column in range(stems.shape[1]):
                stems[kept, column] = stems[stem, column]
            kept += 1
    return tracks, kept
