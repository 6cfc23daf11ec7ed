"""Following the rig from one stem frame to the next."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.patterns import LEAST_PAIRS, Search, match_patterns
from processing.geometry.trajectory import Trajectory
from processing.geometry.turns import turn_between, turned
from processing.progress import Advance
from processing.slam.backend.recent_stems import COUNT, RecentStems
from processing.slam.backend.sightings import SWAY_M, Sightings

# How far off a centre may be until the map has shown better: so much, and so much for each metre of range.
NOISE_M = 0.08
NOISE_PER_M = 0.005
ACCELERATION = 1.5  # m/s², with which a vehicle or a walker starts and stops
TOP_SPEED = 10.0  # m/s
TURN_RATE, TILT_RATE = 0.3, 0.1  # rad/s by which these rates may change between two frames
SAFE_SHIFT_M = 0.8  # a guess that is less sure than this could lay a frame on the next row of a plantation
WIDE = 15.0  # deviations of the guess that a search spans: enough to undo the whole of a step of the prior
MOMENT_S = 1.1  # frames at one a second still follow each other this closely
FOUND_SD_M, FOUND_TURN_SD = 0.2, 0.02  # what a search leaves for ICP to mend
FEW_STEMS = 12  # with fewer, a drop in the share that match says little
LEAST_MATCHED = 3
PATIENCE_FRAMES = 10  # frames that find no place before the map is given up and a new piece begins
LEVEL = 1e-6  # the deviation of what a log without heights cannot change


@dataclass(frozen=True)
class Tracked:
    """The frames that found their place."""

    path: Trajectory
    sightings: Sightings
    tracks: Array  # for each sighting; one track is one stem for as long as it stayed in the local map
    pieces: Array  # for each frame; it rises where tracking was lost, and nothing is known across the break
    blind: Array  # for each frame, True if only the prior carried it


def sighting_sd(ranges: Array) -> Array:
    return NOISE_M + NOISE_PER_M * ranges.astype(float)


def track_frames(times: Array, sightings: Sightings, prior: Trajectory | None, advance: Advance) -> Tracked:
    """`prior` has a pose for each frame."""
    tracker = _Tracker(times, prior, bool(sightings.has_height.any()))
    ends = np.searchsorted(sightings.frames, np.arange(len(times) + 1))
    sd = sighting_sd(sightings.ranges)
    tracks = np.empty(len(sightings), np.int64)
    for frame in range(len(times)):
        rows = slice(ends[frame], ends[frame + 1])
        tracks[rows] = tracker.follow(frame, sightings.points[rows].astype(float), sd[rows])
        if frame % 256 == 0:
            advance(frame / len(times))
    kept = tracker.pieces >= 0
    path = Trajectory(times[kept], tracker.positions[kept], Rotation.from_matrix(tracker.rotations[kept]))
    return Tracked(path, sightings.of_frames(kept), tracks[tracks >= 0], tracker.pieces[kept], tracker.blind[kept])


@dataclass(frozen=True)
class _Laid:
    """A frame on the local map."""

    rotation: Array
    position: Array
    placed: Array
    partners: Array
    matched: int


class _Tracker:
    def __init__(self, times: Array, prior: Trajectory | None, has_heights: bool) -> None:
        self.times = times
        self.has_heights = has_heights
        self.prior = (prior.rotations.as_matrix(), prior.positions) if prior else None
        self.rotations = np.tile(np.eye(3), (len(times), 1, 1))
        self.positions = np.zeros((len(times), 3))
        self.pieces = np.full(len(times), -1)
        self.blind = np.zeros(len(times), bool)
        if self.prior:
            self.rotations[0] = self.prior[0][0]
        self.map = RecentStems()
        self.last = self.before = 0  # the last two frames that found their place; the same at the start of a piece
        self.usual_share = 0.6  # of a frame's stems that match
        self.piece = 0
        self.metre = 0.0
        self.milestone = np.zeros(3)

    def follow(self, frame: int, points: Array, sd: Array) -> Array | int:
        """Places a frame and returns the track of each point, or -1 if the frame finds no place."""
        seconds = self.times[frame] - self.times[self.last]
        rotation, position, guess_sd = self._guess(frame, seconds)
        laid = self._locate(points, sd, rotation, position, guess_sd, seconds) if len(self.map.stems) else None
        if laid:
            self.usual_share += 0.1 * (laid.matched / max(len(points), 1) - self.usual_share)
            self.before = self.last
        elif self.prior or not len(self.map.stems):
            laid = self._lay(points, sd, rotation, position)
            self.blind[frame] = frame > 0
            self.before = frame
            self.piece += frame > 0 and not self.prior
        elif frame - self.last > PATIENCE_FRAMES:
            self.map.clear()
            laid = self._lay(points, sd, self.rotations[self.last], self.positions[self.last])
            self.before = frame
            self.piece = self.piece + 1
            self.usual_share = 0.6
        else:
            return -1
        self.last = frame
        self.rotations[frame] = laid.rotation
        self.positions[frame] = laid.position
        self.pieces[frame] = self.piece
        if (gone := float(np.linalg.norm(laid.position - self.milestone))) > 2 * SWAY_M:
            self.metre = self.metre + gone
            self.milestone = laid.position
        return self.map.add(laid.placed, laid.partners, self.metre)

    def _guess(self, frame: int, seconds: float) -> tuple[Array, Array, Array]:
        """The expected pose, and the deviations of its shift and of its turns about x, y and z."""
        rotation = self.rotations[self.last]
        position = self.positions[self.last]
        tilt_sd = 0.005 + TILT_RATE * min(seconds, 2)
        if self.prior:
            rotations, positions = self.prior
            map_from_prior = rotation @ rotations[self.last].T
            step = map_from_prior @ (positions[frame] - positions[self.last])
            turn = abs(turn_between(rotations[self.last], rotations[frame])[2])
            rotation = map_from_prior @ rotations[frame]
            position = position + step
            shift_sd, turn_sd = prior_sd(float(np.linalg.norm(step)), turn)
        elif self.before == self.last:
            shift_sd = 0.05 + TOP_SPEED / 3 * seconds
            turn_sd = 0.02 + 2 * TURN_RATE * seconds
        else:
            ahead = min(seconds / (self.times[self.last] - self.times[self.before]), 3)
            turn = turn_between(self.rotations[self.before], rotation)[2]
            rotation = turned(rotation, 0.0, 0.0, turn * ahead)
            position = position + (position - self.positions[self.before]) * (ahead, ahead, 0)
            shift_sd = 0.1 + min(ACCELERATION * seconds**2 / 2, TOP_SPEED / 3 * seconds)
            turn_sd = 0.01 + TURN_RATE * seconds
        rise_sd, tilt_sd = (shift_sd, tilt_sd) if self.has_heights else (LEVEL, LEVEL)
        return rotation, position, np.array([shift_sd, shift_sd, rise_sd, tilt_sd, tilt_sd, turn_sd])

    def _locate(
        self, points: Array, sd: Array, rotation: Array, position: Array, guess_sd: Array, seconds: float
    ) -> _Laid | None:
        """By ICP where the guess is good, and by a search where it is not or where ICP disappoints."""
        expected = self.usual_share * len(points)
        fewest = 1 if self.prior else LEAST_MATCHED
        near = self._lay(points, sd, *self.map.align(points, sd, rotation, position, guess_sd))
        safe = guess_sd[0] < SAFE_SHIFT_M
        if safe and near.matched >= max(0.75 * expected, fewest):
            return near
        search = self._search(points @ rotation.T + position, sd, position, guess_sd[0])
        if match := search.trusted:
            rotation = turned(rotation, 0.0, 0.0, match.motion.turn)
            position = np.r_[match.motion(position[:2]), position[2]]
            guess_sd = np.r_[FOUND_SD_M, FOUND_SD_M, guess_sd[2:5], FOUND_TURN_SD]
            found = self._lay(points, sd, *self.map.align(points, sd, rotation, position, guess_sd))
            return near if safe and near.matched >= found.matched else found
        # Rows fit in many places. A moment after the last frame, a place right beside the guess is the one.
        safe |= search.ambiguous and seconds <= MOMENT_S and np.linalg.norm(near.position - position) < SAFE_SHIFT_M
        return near if safe and near.matched >= (0.5 * expected if len(points) >= FEW_STEMS else fewest) else None

    def _search(self, guessed: Array, sd: Array, position: Array, shift_sd: float) -> Search:
        if len(guessed) < LEAST_PAIRS:
            return Search(None)
        stems = self.map.stems
        known = stems[stems[:, COUNT] >= min(2, stems[:, COUNT].max()), :2]
        # The search turns about the middle of the stems, so a turn about the rig needs a shift as well.
        arm = float(np.linalg.norm((np.median(guessed, axis=0) - position)[:2]))
        return match_patterns(guessed[:, :2], known, 3 * float(np.median(sd)), shift_m=WIDE * shift_sd + 2 * arm)

    def _lay(self, points: Array, sd: Array, rotation: Array, position: Array) -> _Laid:
        placed = points @ rotation.T + position
        partners = self.map.partners(placed, sd)
        return _Laid(rotation, position, placed, partners, int(np.count_nonzero(partners >= 0)))


def prior_sd(distance: Array | float, turn: Array | float) -> tuple[Array | float, Array | float]:
    """The error of a step of a machine's own odometry, which may come from wheels that slip."""
    return 0.03 + 0.08 * distance, 0.005 + 0.015 * distance + 0.15 * turn
