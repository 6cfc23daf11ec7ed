"""The local map: the stems seen lately, against which each new frame is laid.

A "track" is one stem for as long as it stays in this map. Seen again after that, it starts a new track.
"""

import numpy as np

from processing.arrays import Array, kernel
from processing.geometry.linear import solve_positive
from processing.geometry.turns import turned

# Columns of a stem: its mean place in map coordinates, how often it was seen, the frame and the odometer at which it
# was last seen, and its track.
X, Y, Z, COUNT, LAST_FRAME, LAST_METRE, TRACK = range(7)
SHIFT_X, SHIFT_Y, SHIFT_Z, TURN_X, TURN_Y, TURN_Z = range(6)  # the unknowns of a pose, in the map's axes

FIRST_CAPACITY = 256  # stems; the table grows when it must
FORGET_M = 25.0  # a stem unseen for this far has drifted from where the rig would put it, and is left to loop closing
PATIENCE = 6  # frames that a stem may go unseen for each time that it was seen, so that clutter is soon dropped
MEMORY = 30  # a stem's place is the mean of about this many of its last sightings
HALF_WEIGHT_COUNT = 2  # a stem that was seen only this often may be clutter, and has half the weight
GATE = 3.5  # standard deviations, within which a point may be a stem's
HEIGHT_SD_M = 1.0  # of a sighting along its stem
# The share of the guess's uncertainty that each round of matching still allows for.
ANNEALING = (1.0, 0.5, 0.2, 0.05, 0.0)


class RecentStems:
    """Takes frames one at a time. In all methods, `sd` (n,) is the deviation of each point across its stem, m."""

    def __init__(self) -> None:
        self._table = np.empty((FIRST_CAPACITY, 7))
        self._size = 0
        self._next_track = 0
        self._frame = 0

    @property
    def stems(self) -> Array:
        """(m, 7), with the columns named above."""
        return self._table[: self._size]

    def clear(self) -> None:
        """Forgets all stems. The numbers of their tracks are not used again."""
        self._size = 0

    def align(self, points: Array, sd: Array, rotation: Array, position: Array, guess_sd: Array) -> tuple[Array, Array]:
        """The rotation (3, 3) and position (3,) that lay a frame's (n, 3) points, in rig coordinates, on the map.

        It starts from a guess, whose shifts and turns have the six deviations `guess_sd`.
        """
        return _align(points, sd, self.stems, rotation, position, guess_sd)

    def partners(self, placed: Array, sd: Array) -> Array:
        """For each of (n, 3) points in map coordinates, the row of its stem or -1. A stem takes one point at most."""
        return _partners(placed, GATE * sd, self.stems)

    def add(self, placed: Array, partners: Array, metre: float) -> Array:
        """Takes in a frame at this reading of the odometer, and forgets what is stale. Returns each point's track."""
        needed = self._size + len(placed)
        if needed > len(self._table):
            self._table = np.vstack([self._table, np.empty((needed, 7))])
        self._frame += 1
        tracks, self._size = _add(self._table, self._size, placed, partners, self._frame, metre, self._next_track)
        self._next_track += int((partners < 0).sum())
        return tracks


@kernel
def _partners(placed: Array, gates: Array, stems: Array) -> Array:
    """Each point asks for the cheapest stem within its gate, and each stem keeps the cheapest point that asks."""
    partners = np.full(len(placed), -1)
    holders = np.full(len(stems), -1)
    holder_costs = np.empty(len(stems))
    xs = stems[:, X].copy()
    ys = stems[:, Y].copy()
    for n in range(len(placed)):
        best = -1
        best_cost = np.inf
        for stem in range(len(stems)):
            square = (placed[n, X] - xs[stem]) ** 2 + (placed[n, Y] - ys[stem]) ** 2
            if square < gates[n] ** 2:
                # A stem seen often goes before a stray point beside it, or the two would share its sightings for good.
                cost = square + gates[n] ** 2 / 2 / stems[stem, COUNT]
                if cost < best_cost:
                    best = stem
                    best_cost = cost
        if best >= 0 and (holders[best] < 0 or best_cost < holder_costs[best]):
            if holders[best] >= 0:
                partners[holders[best]] = -1
            partners[n] = best
            holders[best] = n
            holder_costs[best] = best_cost
    return partners


@kernel
def _align(
    points: Array,
    sd: Array,
    stems: Array,
    rotation: Array,
    position: Array,
    guess_sd: Array,
) -> tuple[Array, Array]:
    """Robust ICP with the guess as a prior. Early rounds weigh near stems most, as a wrong turn moves them least."""
    position = position.copy()
    from_guess = np.zeros(6)
    placed = np.empty((len(points), 3))
    widened_sd = np.empty(len(points))
    jacobian = np.empty(6)
    for share in ANNEALING:
        # Place the points, and pair them within gates that the guess's uncertainty widens.
        for n in range(len(points)):
            for axis in range(3):
                placed[n, axis] = position[axis]
                for column in range(3):
                    placed[n, axis] += rotation[axis, column] * points[n, column]
            square_range = points[n, X] ** 2 + points[n, Y] ** 2
            guess_variance = guess_sd[SHIFT_X] ** 2 + guess_sd[TURN_Z] ** 2 * square_range
            widened_sd[n] = np.sqrt(sd[n] ** 2 + share**2 * guess_variance)
        partners = _partners(placed, GATE * widened_sd, stems)

        # The normal equations, of which the solver reads the lower triangle. `descent` is minus the gradient.
        information = np.zeros((6, 6))
        descent = np.zeros(6)
        for i in range(6):
            information[i, i] = guess_sd[i] ** -2
            descent[i] = -from_guess[i] * guess_sd[i] ** -2
        for n in range(len(points)):
            stem = partners[n]
            if stem < 0:
                continue
            square = (stems[stem, X] - placed[n, X]) ** 2 + (stems[stem, Y] - placed[n, Y]) ** 2
            maturity = stems[stem, COUNT] / (stems[stem, COUNT] + HALF_WEIGHT_COUNT)
            robust_weight = maturity / (1 + square / (2 * widened_sd[n] ** 2))
            for axis in range(3):
                # Only turns about the two other axes, a and b, move the point along this one.
                a = (axis + 1) % 3
                b = (axis + 2) % 3
                jacobian[:] = 0
                jacobian[axis] = 1
                jacobian[TURN_X + a] = placed[n, b] - position[b]
                jacobian[TURN_X + b] = position[a] - placed[n, a]
                variance = HEIGHT_SD_M**2 if axis == Z else sd[n] * widened_sd[n]
                weight = robust_weight / variance
                for i in range(6):
                    descent[i] += weight * jacobian[i] * (stems[stem, axis] - placed[n, axis])
                    for j in range(i + 1):
                        information[i, j] += weight * jacobian[i] * jacobian[j]

        step = solve_positive(information, descent)
        rotation = turned(rotation, step[TURN_X], step[TURN_Y], step[TURN_Z])
        for axis in range(3):
            position[axis] += step[axis]
        for i in range(6):
            from_guess[i] += step[i]
    return rotation, position


@kernel
def _add(
    stems: Array,
    size: int,
    placed: Array,
    partners: Array,
    frame: int,
    metre: float,
    next_track: int,
) -> tuple[Array, int]:
    """Updates the table, of which `size` rows are in use. Returns the track of each point, and the new size."""
    # Average each point into its stem, or start a stem with it.
    tracks = np.empty(len(placed), np.int64)
    for n in range(len(placed)):
        stem = partners[n]
        if stem < 0:
            stem = size
            stems[stem] = 0
            stems[stem, TRACK] = next_track
            size += 1
            next_track += 1
        stems[stem, COUNT] += 1
        for axis in range(3):
            stems[stem, axis] += (placed[n, axis] - stems[stem, axis]) / min(stems[stem, COUNT], MEMORY)
        stems[stem, LAST_FRAME] = frame
        stems[stem, LAST_METRE] = metre
        tracks[n] = stems[stem, TRACK]

    # Close up the table over the stale stems.
    kept = 0
    for stem in range(size):
        unseen_frames = frame - stems[stem, LAST_FRAME]
        unseen_m = metre - stems[stem, LAST_METRE]
        if unseen_frames <= PATIENCE * stems[stem, COUNT] and unseen_m <= FORGET_M:
            for column in range(stems.shape[1]):
                stems[kept, column] = stems[stem, column]
            kept += 1
    return tracks, kept
