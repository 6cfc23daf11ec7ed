"""Picks the windows that show something new. A harvester stands still for much of its shift."""

from processing.slam.odometry.knots import Pose
from processing.slam.odometry.windows import Window

# A window is new if the rig has moved since the last view.
MOVED_M = 0.09
TURNED_DEGREES = 2.0
FAST_M = 0.18  # right after a view, a 3D lidar needs this much instead, and no turn will do
ANY_TURN_DEGREES = 180

# Some are taken even if it has not, since trees fall while the machine stands.
STILL_EVERY = 4  # windows of a 3D lidar; a 2D scanner's are all taken
PARKED_AFTER = 50  # views on one spot
PARKED_EVERY = 30  # windows, from then on


class Views:
    def __init__(self) -> None:
        self._last: Pose | None = None  # of the last view for which the rig had moved
        self._on_the_spot = 0  # views since that one
        self._since_view = 0  # windows since any view

    def is_new(self, window: Window, pose: Pose) -> bool:
        """Whether to take this window as a view. To be asked once for each window, in order."""
        self._since_view += 1
        if self._has_moved(window, pose):
            self._last = pose
            self._on_the_spot = 0
        elif self._since_view >= self._still_every(window):
            self._on_the_spot += 1
        else:
            return False
        self._since_view = 0
        return True

    def _has_moved(self, window: Window, pose: Pose) -> bool:
        if window.has_spare and self._since_view == 1:
            return pose.is_apart(self._last, FAST_M, ANY_TURN_DEGREES)
        return pose.is_apart(self._last, MOVED_M, TURNED_DEGREES)

    def _still_every(self, window: Window) -> int:
        if self._on_the_spot > PARKED_AFTER:
            return PARKED_EVERY
        return STILL_EVERY if window.has_spare else 1
