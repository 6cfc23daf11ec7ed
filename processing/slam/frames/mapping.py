"""From a log of stem frames to a path and a map of trees."""

import logging
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from processing.arrays import Array
from processing.geometry.trajectory import Trajectory
from processing.logs.records import StemFrame
from processing.progress import Advance, unreported
from processing.slam.backend.association import LEAST_SIGHTINGS, renumber
from processing.slam.backend.quality import LOW_AGREEMENT, map_quality
from processing.slam.backend.sightings import Sightings, gather, odometer
from processing.slam.frames.closing import ClosedMap, close_map
from processing.slam.frames.frame_to_frame import Tracked, track_frames
from processing.slam.frames.prior import filled_in, flattened, spans
from processing.slam.frames.trees import trees_of
from processing.slam.frames.vanished import felling_times
from processing.survey.model import Survey
from processing.survey.quality import Quality

_log = logging.getLogger(__name__)

LEAST_EXPLAINED = 0.5  # share of the sightings; with less, the "stems" are chance meetings of noise
NOTABLE_LOSS = 0.01  # share of the frames; the user is warned if more are left out
LONG_BLIND_M = 15.0  # the user is warned if the prior alone carries the path further than this

PRIOR_UNUSED = "The odometry file does not span the times of the stem frames, so it is not used."
NO_MAP = "No stems were seen again from frame to frame, so there is no map."


def map_stem_frames(frames: Iterable[StemFrame], prior: Trajectory | None, advance: Advance = unreported) -> Survey:
    """The trees that the frames saw and the rig's path, in map coordinates of their own.

    `prior` is the machine's own odometry. What cannot be tied to the map is left out, with a warning.
    """
    times, sightings = gather(frames)
    sightings = _without_flat_heights(sightings)
    warnings = []
    if prior and len(times) and not spans(prior, times):
        warnings.append(PRIOR_UNUSED)
        prior = None
    if prior and not sightings.has_height.any():
        prior = flattened(prior)
    no_map = Survey((), warnings=(*warnings, NO_MAP))
    if len(times) < LEAST_SIGHTINGS:
        return no_map

    # Follow the rig.
    tracked = track_frames(times, sightings, prior.at(times) if prior else None, lambda done: advance(done / 2))
    if _is_noise(tracked):
        return no_map

    # Tie the pieces together, close loops and solve the graph.
    closed = close_map(tracked, prior, lambda done: advance(0.5 + done / 2))
    if (closed.mapped.stems < 0).all():
        return no_map

    # Make trees of the stems, and say how good the map is.
    survey = _survey(closed, frame_count=len(times), sighting_count=len(sightings))
    path = filled_in(closed.mapped.path, prior) if prior else closed.mapped.path
    return replace(survey, trajectory=path, warnings=(*warnings, *survey.warnings))


def _without_flat_heights(sightings: Sightings) -> Sightings:
    """Drops heights that are all the same, or mostly missing, since they tell nothing about tilt."""
    heights = sightings.points[sightings.has_height, 2]
    if len(heights) > len(sightings) / 2 and np.ptp(heights) > 0:
        return sightings
    level_points = sightings.points * np.array([1, 1, 0], np.float32)
    return replace(sightings, points=level_points, has_height=np.zeros(len(sightings), bool))


def _is_noise(tracked: Tracked) -> bool:
    """Whether too few of the sightings are of something that was seen again."""
    repeated = (renumber(tracked.tracks, LEAST_SIGHTINGS) >= 0).sum()
    _log.info("%d of %d sightings are of stems that were seen again", repeated, len(tracked.tracks))
    return bool(repeated < max(LEAST_EXPLAINED * len(tracked.tracks), 1))


def _survey(closed: ClosedMap, frame_count: int, sighting_count: int) -> Survey:
    """The trees, the quality and the warnings of a map. The counts are those of the whole log."""
    mapped = closed.mapped
    path = mapped.path
    used = mapped.stems >= 0
    seen = closed.tracked.sightings[used]
    stems = mapped.stems[used]
    metres = odometer(path.positions)

    quality = map_quality(seen.placed(path)[:, :2], stems, seen.frames, path.positions, metres)
    quality["tracked_share"] = round(float((~closed.tracked.blind).sum() / frame_count), 3)
    quality["explained_share"] = round(len(seen) / sighting_count, 3)
    quality["loops_closed"] = closed.loops
    quality["centre_bias_of_radius"] = round(mapped.noise.inset, 2)

    felled_at = felling_times(path, metres, seen, stems, mapped.centres)
    trees = trees_of(mapped.centres, stems, seen, felled_at)
    _log.info("Mapped %d trees along %.0f m, %d of them felled", len(trees), metres[-1], np.isfinite(felled_at).sum())
    return Survey(trees, quality=quality, warnings=_warnings(closed.tracked, frame_count, metres, quality))


def _warnings(tracked: Tracked, frame_count: int, metres: Array, quality: Quality) -> tuple[str, ...]:
    warnings = []
    lost = 1 - len(tracked.path) / frame_count
    if lost > NOTABLE_LOSS:
        warnings.append(f"Tracking was lost for {lost:.0%} of the frames. What they saw is left out of the map.")
    blind_m = np.diff(metres[~tracked.blind]).max(initial=0)
    if blind_m > LONG_BLIND_M:
        warnings.append(
            f"For {blind_m:.0f} m no stem was recognised, and the path rests on the machine's odometry alone."
        )
    if quality.get("pass_agreement", 1) < LOW_AGREEMENT:
        warnings.append("Where the path comes back, the two passes disagree about the trees, so some may be doubled.")
    return tuple(warnings)
