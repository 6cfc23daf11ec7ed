"""Following the rig from one stem frame to the next.

A frame's pose is guessed from the prior, or else from the last motion. ICP against the recent stems mends a good guess,
and a search by their pattern a poor one. A frame that finds no place is carried by the prior if there is one. If not,
it is left out, and after some such frames a new piece begins.
"""

import logging
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.patterns import LEAST_PAIRS, Search, match_patterns
from processing.geometry.planar import PlanarMotion
from processing.geometry.trajectory import Trajectory
from processing.geometry.turns import turn_between, turned
from processing.progress import Advance
from processing.slam.backend.recent_stems import COUNT, SHIFT_X, SHIFT_Y, TURN_Z, RecentStems
from processing.slam.backend.sightings import SWAY_M, Sightings
from processing.slam.frames.prior import prior_sd

_log = logging.getLogger(__name__)

# How far off a centre may be until the map has shown better: so much, and so much for each metre of range.
NOISE_M = 0.08
NOISE_PER_M = 0.005
TOLERANCE_SDS = 3  # two places of one stem agree to within this many deviations

# How far a guess may be off: a floor, and what the rig can have done since the last frame.
START_SHIFT_SD_M = 0.05  # at the start of a piece, where the velocity is not known
START_TURN_SD = 0.02  # rad
COASTING_SHIFT_SD_M = 0.1  # once the last motion can be carried on
COASTING_TURN_SD = 0.01  # rad
TILT_SD = 0.005  # rad
ACCELERATION = 1.5  # m/s², with which a vehicle or a walker starts and stops
TOP_SPEED = 10.0  # m/s
SPEED_SD = TOP_SPEED / 3
TURN_RATE = 0.3  # rad/s by which the rate of turn may change between two frames
TILT_RATE = 0.1  # rad/s
LONGEST_TILT_S = 2  # a rig stays upright, so the doubt about its tilt grows for no longer than this
MOST_STEPS_AHEAD = 3  # across a gap, the last step is repeated this often at most
LEVEL = 1e-6  # the deviation of what a log without heights cannot change

# When ICP is believed, by how many stems match against how many usually do.
SAFE_SHIFT_M = 0.8  # a guess that is less sure than this could lay a frame on the next row of a plantation
FIRST_USUAL_SHARE = 0.6  # of a frame's stems are expected to match at the start of a piece
USUAL_SHARE_GAIN = 0.1  # the weight of each new frame in the running mean of that share
GOOD_MATCH = 0.75  # of the usual number: no search is needed
FAIR_MATCH = 0.5  # of the usual number: enough, if a search finds nothing
FEW_STEMS = 12  # with fewer, a drop in the share that match says little
LEAST_MATCHED = 3  # without a prior
MOMENT_S = 1.1  # frames at one a second still follow each other this closely

# The search.
WIDE = 15.0  # deviations of the guess that it spans: enough to undo the whole of a step of the prior
CONFIRMED_COUNT = 2  # it uses the stems that were seen this often, if any were, since the others may be clutter
FOUND_SD_M = 0.2  # what it leaves for ICP to mend
FOUND_TURN_SD = 0.02  # rad

PATIENCE_FRAMES = 10  # frames that find no place before the map is given up and a new piece begins
MILESTONE_M = 2 * SWAY_M  # the tracker's odometer counts in steps that a swinging cabin cannot make
PROGRESS_FRAMES = 256  # between two reports of progress


@dataclass(frozen=True)
class Tracked:
    """The frames that found their place."""

    path: Trajectory  # a pose for each frame
    sightings: Sightings
    tracks: Array  # for each sighting; one track is one stem for as long as it stayed in the local map
    pieces: Array  # for each frame; it rises where tracking was lost, and nothing is known across the break
    blind: Array  # for each frame, True if only the prior carried it

    def of_frames(self, kept: Array) -> "Tracked":
        """Those of the frames in a mask, numbered anew."""
        return Tracked(
            path=self.path.at(self.path.times[kept]),
            sightings=self.sightings.of_frames(kept),
            tracks=self.tracks[kept[self.sightings.frames]],
            pieces=self.pieces[kept],
            blind=self.blind[kept],
        )


def sighting_sd(ranges: Array) -> Array:
    """The deviation across the stem, m, that is assumed of sightings at these ranges."""
    return NOISE_M + NOISE_PER_M * ranges.astype(float)


def track_frames(times: Array, sightings: Sightings, prior: Trajectory | None, advance: Advance) -> Tracked:
    """Follows the rig through all the frames. `times` and `prior` have an entry for each."""
    tracker = _FrameTracker(times, prior, has_heights=bool(sightings.has_height.any()))
    starts = np.searchsorted(sightings.frames, np.arange(len(times) + 1))
    sd = sighting_sd(sightings.ranges)
    tracks = np.empty(len(sightings), np.int64)
    for frame in range(len(times)):
        rows = slice(starts[frame], starts[frame + 1])
        tracks[rows] = tracker.follow(frame, sightings.points[rows].astype(float), sd[rows])
        if frame % PROGRESS_FRAMES == 0:
            advance(frame / len(times))

    kept = tracker.pieces >= 0
    _log.info("Followed %d of %d frames, %d of them by a guess alone", kept.sum(), len(times), tracker.blind.sum())
    return Tracked(
        path=Trajectory(times[kept], tracker.positions[kept], Rotation.from_matrix(tracker.rotations[kept])),
        sightings=sightings.of_frames(kept),
        tracks=tracks[tracks >= 0],
        pieces=tracker.pieces[kept],
        blind=tracker.blind[kept],
    )


class _Guess(NamedTuple):
    """An expected `map_from_rig`."""

    rotation: Array  # (3, 3)
    position: Array  # (3,) m
    sd: Array  # (6,) of its shifts along the map's axes, m, and its turns about them, rad

    def corrected(self, motion: PlanarMotion) -> "_Guess":
        """The guess once a search has found the motion that lays the frame on the map."""
        sd = self.sd.copy()
        sd[[SHIFT_X, SHIFT_Y]] = FOUND_SD_M
        sd[TURN_Z] = FOUND_TURN_SD
        position = np.r_[motion(self.position[:2]), self.position[2]]
        return _Guess(turned(self.rotation, 0.0, 0.0, motion.turn), position, sd)


@dataclass(frozen=True)
class _Laid:
    """A frame on the local map."""

    rotation: Array  # (3, 3)
    position: Array  # (3,) m
    placed: Array  # (n, 3) its points in map coordinates
    partners: Array  # (n,) the row of each one's stem, or -1
    matched: int  # how many have a stem


class _FrameTracker:
    """In all methods, `points` (n, 3) are one frame's stems in rig coordinates, and `sd` (n,) their deviations."""

    def __init__(self, times: Array, prior: Trajectory | None, has_heights: bool) -> None:
        self._times = times
        self._has_heights = has_heights
        self._prior = prior
        self._prior_rotations = prior.rotations.as_matrix() if prior else np.empty((0, 3, 3))

        # The result, for each frame.
        self.rotations = np.tile(np.eye(3), (len(times), 1, 1))
        self.positions = np.zeros((len(times), 3))
        self.pieces = np.full(len(times), -1)  # stays -1 for a frame that finds no place
        self.blind = np.zeros(len(times), bool)
        if prior:
            self.rotations[0] = self._prior_rotations[0]

        self._map = RecentStems()
        self._piece = 0
        self._last = 0  # the last frame that found its place
        self._before_last = 0  # the one before it, or the same while the velocity is not known
        self._usual_share = FIRST_USUAL_SHARE
        self._metre = 0.0  # the odometer, at the last milestone
        self._milestone = np.zeros(3)

    def follow(self, frame: int, points: Array, sd: Array) -> Array | int:
        """Places a frame and returns the track of each point, or -1 if the frame finds no place."""
        guess = self._guess(frame)
        has_map = len(self._map.stems) > 0
        laid = self._locate(frame, points, sd, guess) if has_map else None
        self._log_change(frame, points, laid)

        if laid:
            share = laid.matched / max(len(points), 1)
            self._usual_share += USUAL_SHARE_GAIN * (share - self._usual_share)
            self._before_last = self._last
        elif self._prior or not has_map:
            laid = self._take_guess(frame, points, sd, guess)
        elif frame - self._last > PATIENCE_FRAMES:
            laid = self._start_again(frame, points, sd)
        else:
            return -1
        return self._keep(frame, laid)

    def _take_guess(self, frame: int, points: Array, sd: Array, guess: _Guess) -> _Laid:
        """Lays a frame where it was expected. Only a prior ties that to the frames before."""
        self._before_last = frame
        if frame > 0:
            self.blind[frame] = True
            if not self._prior:
                self._begin_piece(frame, points)
        return self._lay(points, sd, guess.rotation, guess.position)

    def _start_again(self, frame: int, points: Array, sd: Array) -> _Laid:
        """Gives the map up, and begins a new one at the last known pose."""
        self._map.clear()
        self._before_last = frame
        self._usual_share = FIRST_USUAL_SHARE
        self._begin_piece(frame, points)
        return self._lay(points, sd, self.rotations[self._last], self.positions[self._last])

    def _begin_piece(self, frame: int, points: Array) -> None:
        self._piece += 1
        if len(points):  # in a clearing, every empty frame is a piece of its own
            _log.info("Break in the path: a new piece begins at %s, with %d stems", self._when(frame), len(points))

    def _keep(self, frame: int, laid: _Laid) -> Array:
        """Records a frame's pose, and adds its points to the map. Returns their tracks."""
        self._last = frame
        self.rotations[frame] = laid.rotation
        self.positions[frame] = laid.position
        self.pieces[frame] = self._piece
        gone_m = float(np.linalg.norm(laid.position - self._milestone))
        if gone_m > MILESTONE_M:
            self._metre += gone_m
            self._milestone = laid.position
        return self._map.add(laid.placed, laid.partners, self._metre)

    def _log_change(self, frame: int, points: Array, laid: _Laid | None) -> None:
        """Logs the first frame that finds no place, and the first to find one again."""
        if frame == 0:
            return
        was_lost = self._last < frame - 1 or self.blind[self._last]
        if laid and was_lost:
            _log.info("Tracking resumed at %s: %d of %d stems matched", self._when(frame), laid.matched, len(points))
        elif not laid and not was_lost:
            _log.info(
                "Tracking lost at %s: %d stems found no place among %d recent ones, so %s",
                self._when(frame),
                len(points),
                len(self._map.stems),
                "the prior carries the path" if self._prior else "the path may break off",
            )

    def _when(self, frame: int) -> str:
        time = self._times[frame]
        return f"{time:.2f}, {time - self._times[0]:.1f} s into the log"

    def _guess(self, frame: int) -> _Guess:
        """The pose at which a frame is expected, from that of the last one which found its place."""
        seconds = self._times[frame] - self._times[self._last]
        rotation = self.rotations[self._last]
        position = self.positions[self._last]
        if self._prior:
            # Take the prior's step.
            prior_before = self._prior_rotations[self._last]
            prior_now = self._prior_rotations[frame]
            map_from_prior = rotation @ prior_before.T
            step = map_from_prior @ (self._prior.positions[frame] - self._prior.positions[self._last])
            rotation = map_from_prior @ prior_now
            position = position + step
            shift_sd, turn_sd = prior_sd(float(np.linalg.norm(step)), abs(turn_between(prior_before, prior_now)[2]))
        elif self._before_last == self._last:
            # Stay, for want of a velocity.
            shift_sd = START_SHIFT_SD_M + SPEED_SD * seconds
            turn_sd = START_TURN_SD + 2 * TURN_RATE * seconds
        else:
            # Carry the last step on, in the plane.
            last_seconds = self._times[self._last] - self._times[self._before_last]
            steps = min(seconds / last_seconds, MOST_STEPS_AHEAD)
            last_turn = turn_between(self.rotations[self._before_last], rotation)[2]
            rotation = turned(rotation, 0.0, 0.0, last_turn * steps)
            position = position + (position - self.positions[self._before_last]) * (steps, steps, 0)
            shift_sd = COASTING_SHIFT_SD_M + min(ACCELERATION * seconds**2 / 2, SPEED_SD * seconds)
            turn_sd = COASTING_TURN_SD + TURN_RATE * seconds

        rise_sd = shift_sd if self._has_heights else LEVEL
        tilt_sd = TILT_SD + TILT_RATE * min(seconds, LONGEST_TILT_S) if self._has_heights else LEVEL
        return _Guess(rotation, position, np.array([shift_sd, shift_sd, rise_sd, tilt_sd, tilt_sd, turn_sd]))

    def _locate(self, frame: int, points: Array, sd: Array, guess: _Guess) -> _Laid | None:
        """Finds a frame's place: by ICP where the guess is good, and by a search where it is not or ICP disappoints."""
        usual = self._usual_share * len(points)
        fewest = 1 if self._prior else LEAST_MATCHED
        near = self._align(points, sd, guess)
        is_safe = guess.sd[SHIFT_X] < SAFE_SHIFT_M
        if is_safe and near.matched >= max(GOOD_MATCH * usual, fewest):
            return near

        search = self._search(points, sd, guess)
        if search.trusted:
            found = self._align(points, sd, guess.corrected(search.trusted.motion))
            _log.debug("Search at %.2f: %d stems matched, %d by ICP", self._times[frame], found.matched, near.matched)
            return near if is_safe and near.matched >= found.matched else found

        # Rows fit in many places. A moment after the last frame, a place right beside the guess is the one.
        if search.ambiguous and self._times[frame] - self._times[self._last] <= MOMENT_S:
            is_safe |= np.linalg.norm(near.position - guess.position) < SAFE_SHIFT_M
        enough = FAIR_MATCH * usual if len(points) >= FEW_STEMS else fewest
        return near if is_safe and near.matched >= enough else None

    def _search(self, points: Array, sd: Array, guess: _Guess) -> Search:
        """Matches a frame to the recent stems by their pattern, at any heading."""
        if len(points) < LEAST_PAIRS:
            return Search(None)
        guessed = points @ guess.rotation.T + guess.position
        counts = self._map.stems[:, COUNT]
        known = self._map.stems[counts >= min(CONFIRMED_COUNT, counts.max()), :2]
        # The search turns about the middle of the stems, so a turn about the rig needs a shift as well.
        arm_m = float(np.linalg.norm((np.median(guessed, axis=0) - guess.position)[:2]))
        shift_m = WIDE * guess.sd[SHIFT_X] + 2 * arm_m
        return match_patterns(guessed[:, :2], known, TOLERANCE_SDS * float(np.median(sd)), shift_m=shift_m)

    def _align(self, points: Array, sd: Array, guess: _Guess) -> _Laid:
        rotation, position = self._map.align(points, sd, guess.rotation, guess.position, guess.sd)
        return self._lay(points, sd, rotation, position)

    def _lay(self, points: Array, sd: Array, rotation: Array, position: Array) -> _Laid:
        placed = points @ rotation.T + position
        partners = self._map.partners(placed, sd)
        return _Laid(rotation, position, placed, partners, matched=int(np.count_nonzero(partners >= 0)))
