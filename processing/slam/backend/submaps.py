"""A path cut into short submaps, each of which loop closing moves as one rigid body in the plane."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.planar import PlanarMotion, as_complex, as_xy
from processing.geometry.trajectory import Trajectory
from processing.slam.backend.sightings import Sightings, means_by, odometer

SUBMAP_M = 10.0  # of travel, within which drift is neglected
BREAK_M = 2 * SUBMAP_M  # is added to the odometer at a break, so that no submap spans one
ENOUGH_STEMS = 25  # for a pattern to match by; a submap with fewer borrows those of its neighbours
MOST_NEIGHBOURS = 2  # on each side
RANGE_OFFSET_M = 5.0  # the error of a sighting is taken to grow as its range plus this


class Submaps:
    """Where each submap saw each stem, and the correction that each submap has had so far.

    A "visit" is one stem as one submap saw it: the weighted mean of those sightings. Visits are numbered submap by
    submap, and the methods take and give arrays of those numbers. Places are complex, in map coordinates.
    """

    def __init__(self, path: Trajectory, sightings: Sightings, stems: Array, pieces: Array) -> None:
        """`stems` numbers the stem of each sighting from 0 up, and `pieces` the piece of each frame."""
        # For each frame
        self._frame_metres = odometer(path.positions) + BREAK_M * pieces
        bins = self._frame_metres // SUBMAP_M
        _, first_frames, self.of_frame = np.unique(bins, return_index=True, return_inverse=True)
        count = len(first_frames)

        # For each visit
        stem_count = stems.max() + 1
        keys = self.of_frame[sightings.frames] * stem_count + stems
        keys, visit_of_sighting = np.unique(keys, return_inverse=True)
        self.of_visit, self._visit_stems = np.divmod(keys, stem_count)
        weights = 1 / (RANGE_OFFSET_M + sightings.ranges) ** 2
        self._weights = np.bincount(visit_of_sighting, weights)
        self._places = as_complex(means_by(visit_of_sighting, sightings.placed(path), weights))

        # For each submap
        self.times = path.times[first_frames]  # at its start
        self.pieces = pieces[first_frames]
        self.metres = means_by(self.of_frame, self._frame_metres[:, None])[:, 0]  # the odometer at its middle
        self._first_visits = np.searchsorted(self.of_visit, np.arange(count + 1))
        self._middles = as_complex(means_by(self.of_frame, path.positions))
        self._radii = np.zeros(count)
        np.maximum.at(self._radii, self.of_visit, np.abs(self._places - self._middles[self.of_visit]))
        self._turns = np.zeros(count)  # its correction is this turn about the origin, and then the shift
        self._shifts = np.zeros(count, complex)

        # For each stem
        self.merged = np.arange(stem_count)  # the stem that it has become one with, or itself
        _, first_visit = np.unique(self._visit_stems, return_index=True)
        self._first_metres = self.metres[self.of_visit[first_visit]]

    def __len__(self) -> int:
        return len(self.metres)

    def stems(self, visits: Array) -> Array:
        """The stem of each visit, with merged twins under one number."""
        return self.merged[self._visit_stems[visits]]

    def xy(self, visits: Array) -> Array:
        """The (n, 2) places of the visits, as corrected so far."""
        submaps = self.of_visit[visits]
        return as_xy(self._places[visits] * np.exp(1j * self._turns)[submaps] + self._shifts[submaps])

    def first_seen_m(self, visits: Array) -> Array:
        """The odometer at the first visit to each visit's stem. A merged stem has the number of its older twin."""
        return self._first_metres[self.stems(visits)]

    def best(self, visits: Array) -> Array:
        """Of these visits, the one with most weight to each stem."""
        heaviest_first = visits[np.argsort(-self._weights[visits], kind="stable")]
        _, firsts = np.unique(self.stems(heaviest_first), return_index=True)
        return heaviest_first[firsts]

    def around(self, submap: int) -> Array:
        """The best visit to each stem of a submap, and of its neighbours in the same piece if it has few."""
        piece = np.flatnonzero(self.pieces == self.pieces[submap])
        for neighbours in range(MOST_NEIGHBOURS + 1):
            first = max(submap - neighbours, piece[0])
            last = min(submap + neighbours, piece[-1])
            visits = self.best(np.arange(self._first_visits[first], self._first_visits[last + 1]))
            if len(visits) >= ENOUGH_STEMS:
                break
        return visits

    def earlier(self, submap: int, xy: Array, margins_m: Array) -> Array:
        """All the visits of the submaps before this one that come within their own margin of one of the places."""
        middles = self._middles * np.exp(1j * self._turns) + self._shifts
        distances, _ = cKDTree(xy).query(as_xy(middles[:submap]))
        near = np.flatnonzero(distances < (self._radii + margins_m)[:submap])
        visits = [np.arange(self._first_visits[one], self._first_visits[one + 1]) for one in near]
        return np.concatenate([np.empty(0, int), *visits])

    def move(self, motion: PlanarMotion, exponents: Array) -> None:
        """Moves each submap by a power of the motion: not at all for an exponent of 0, and all the way for 1."""
        turns, shifts = motion.powers(exponents)
        self._turns = self._turns + turns
        self._shifts = self._shifts * np.exp(1j * turns) + shifts

    def merge(self, new: Array, old: Array) -> None:
        """Makes the stem of each new visit one with that of its partner among the old."""
        renamed = np.arange(len(self.merged))
        renamed[self.stems(new)] = self.stems(old)
        self.merged = renamed[self.merged]

    def corrected(self, path: Trajectory) -> Trajectory:
        """The path, with each pose moved by a blend of the corrections of the submaps before and after it."""
        in_submaps = np.interp(self._frame_metres, self.metres, np.arange(len(self)))
        before = self._within_piece(np.floor(in_submaps).astype(int))
        after = self._within_piece(np.ceil(in_submaps).astype(int))
        share = in_submaps % 1

        places = as_complex(path.positions)
        by_before = places * np.exp(1j * self._turns[before]) + self._shifts[before]
        by_after = places * np.exp(1j * self._turns[after]) + self._shifts[after]
        positions = np.c_[as_xy((1 - share) * by_before + share * by_after), path.positions[:, 2]]
        turns = (1 - share) * self._turns[before] + share * self._turns[after]
        rotations = Rotation.from_rotvec(np.outer(turns, (0, 0, 1))) * path.rotations
        return Trajectory(path.times, positions, rotations)

    def _within_piece(self, submaps: Array) -> Array:
        """Takes a submap for each frame, and puts the frame's own in the place of one that lies across a break."""
        return np.where(self.pieces[submaps] == self.pieces[self.of_frame], submaps, self.of_frame)
