"""Picks the windows that show something new. A harvester stands still for much of its shift."""

from processing.slam.odometry.knots import Pose
from processing.slam.odometry.windows import Window

FAST_M = 0.18  # in one window: at this speed every window is new
MOVED_M, TURNED_DEGREES = 0.09, 2.0  # in two or more
STILL_EVERY = 4  # windows; trees fall while the machine stands
PARKED_AFTER, PARKED_EVERY = 50, 30  # views taken on the spot, and windows


class Views:
    def __init__(self) -> None:
        self._last: Pose | None = None
        self._skipped = self._on_the_spot = 0

    def is_new(self, window: Window, pose: Pose) -> bool:
        self._skipped += 1
        if self._skipped > 1 or not window.has_spare:
            moved = pose.is_apart(self._last, MOVED_M, TURNED_DEGREES)
        else:
            moved = pose.is_apart(self._last, FAST_M, 180)
        every = PARKED_EVERY if self._on_the_spot > PARKED_AFTER else STILL_EVERY if window.has_spare else 1
        if not moved and self._skipped < every:
            return False
        self._skipped = 0
        self._last, self._on_the_spot = (pose, 0) if moved else (self._last, self._on_the_spot + 1)
        return True
