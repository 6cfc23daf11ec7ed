"""Mends the recorder's clock in a bag, before the messages are sorted by it.

Both functions take the files in the order of their times, and change the times of their entries in place.
"""

import logging
from collections.abc import Sequence

import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.logs.clock import JUMP_S, steps_back
from processing.logs.ros.container import Container
from processing.logs.source import Reading
from processing.units import DAY_S

LEAST_DATED = 3  # messages on each side of a jump in the date; fewer are damaged or latched ones
LEAST_SHARED = 3  # messages in a file that fall in the time of the file before, for the two to overlap

_log = logging.getLogger(__name__)


def mend_date(files: Sequence[Container], reading: Reading) -> None:
    """A computer with no battery for its clock learns the date while it records. The later date is the true one."""
    for n, file in enumerate(files):
        times = np.unique(file.entries["time"])
        steps = np.diff(times)
        inner_steps = steps[LEAST_DATED:-LEAST_DATED]
        if not (len(inner_steps) and inner_steps.max() > DAY_S):
            continue
        at = LEAST_DATED + inner_steps.argmax()
        shift = steps[at] - np.median(steps)
        for earlier in files[: n + 1]:
            earlier_times = earlier.entries["time"]
            earlier_times[earlier_times <= times[at]] += shift
        reading.warn(f"The recorder's clock jumps {steps[at] / DAY_S:,.0f} days ahead in {file.path.name}; mended.")
        _log_jump(times[at + 1], shift)


def mend_steps_back(files: Sequence[Container], steady_rows: Sequence[Array], reading: Reading) -> None:
    """Where the recorder's clock was set back, sorting by it would shuffle two stretches of the drive together.

    `steady_rows` are each file's entries of one sensor that sends at a steady rate, and so shows the steps.
    """
    shift = 0.0
    previous_file = files[0]
    previous_times = np.array([-np.inf])
    for file, rows in zip(files, steady_rows, strict=True):
        times = file.entries["time"]
        times += shift
        for place, seconds in steps_back(times[rows]):
            # Of the other sensors' messages since the last steady one, some may be past the step already.
            between = times[rows[place - 1] : rows[place]]
            between[between < between[0] - JUMP_S] += seconds
            times[rows[place] :] += seconds
            shift += seconds
            reading.warn(f"The recorder's clock jumps back by {seconds:,.0f} s in {file.path.name}; mended.")
            _log_jump(times[rows[place]], -seconds)
        if _is_another_drive(times[rows], previous_times):
            raise InputError(
                f"{previous_file.path.name} and {file.path.name} hold different lidar data for the same time; "
                "process them separately."
            )
        if len(rows):
            previous_file = file
            previous_times = times[rows]


def _is_another_drive(times: Array, previous: Array) -> bool:
    """Whether a file overlaps the one before, and not by repeating its messages."""
    shared = times[times < previous.max() - JUMP_S]
    if len(shared) < LEAST_SHARED:
        return False
    return bool(shared.max() > previous.min() and not np.isin(shared, previous).all())


def _log_jump(time: float, seconds: float) -> None:
    _log.info("At %.3f s the recorder's clock jumps by %+.3f s; mended", time, seconds)
