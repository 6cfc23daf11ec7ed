"""How a stage tells its caller how far it has come."""

import logging
from collections.abc import Callable

_log = logging.getLogger(__name__)

Advance = Callable[[float], None]
"""Takes the share of one stage that is done, from 0 to 1."""

Progress = Callable[[str, float], None]
"""Takes the name of the current stage and the share of the whole job that is done."""


def unreported(*_: object) -> None:
    """For callers that do not follow progress."""


def stage(progress: Progress, name: str, start: float, end: float) -> Advance:
    """Begins a stage that takes the job from the share `start` to the share `end`."""
    _log.info("Stage: %s", name)
    progress(name, start)
    return lambda done: progress(name, start + (end - start) * min(max(done, 0.0), 1.0))
