"""The main job: from a log to placed, measured trees."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from processing.assessment.coverage import with_coverage
from processing.assessment.verdict import with_verdict
from processing.background import ahead
from processing.geometry.points import MapPoints
from processing.georeference import georeference
from processing.logs import Log, open_log
from processing.logs.records import Fixes, StemFrame
from processing.mensuration import complete_trees
from processing.progress import Progress, stage, unreported
from processing.settings import Settings
from processing.slam import correct_drift, map_stem_frames
from processing.slam.level import is_level, map_level_scans
from processing.slam.level.odometry import follow_level_scans
from processing.slam.odometry import track
from processing.slam.odometry.spool import SweepSpool
from processing.stems import measure_forest
from processing.survey.model import Survey


def process(
    inputs: Sequence[Path],
    settings: Settings | None = None,
    progress: Progress = unreported,
    harvest_to: Path | None = None,
) -> Survey:
    """Raises `InputError` for input that cannot be used. StanForD files among the inputs are copied to `harvest_to`."""
    settings = settings or Settings()
    progress("reading", 0)
    with open_log(inputs, settings.rig) as log:
        if harvest_to:
            log.hand_over_stanford_files(harvest_to)
        survey, fixes = measure(log, progress)
    progress("placing", 0.93)
    survey = georeference(
        replace(survey, settings=settings.to_tables()), fixes, crs=settings.crs,
        antenna_offset_m=settings.rig.antenna_offset_m, elevation_model=settings.elevation_model,
    )  # fmt: skip
    return with_verdict(complete_trees(survey, settings.species, settings.region))


def measure(log: Log, progress: Progress) -> tuple[Survey, Fixes | None]:
    """The survey in the log's own frame, and the fixes to place it by. A log enters as far down as it can."""
    with TemporaryDirectory(prefix="stemmap-") as scratch:
        if log.kind == "stem_frames":
            survey = _from_stem_frames(log, progress)
        elif log.kind == "cloud":
            survey = _from_cloud(log, Path(scratch), progress)
        else:
            survey = _from_sweeps(log, Path(scratch), progress)
    fixes = log.fixes()  # reading them adds to the warnings
    return replace(survey, warnings=(*log.warnings, *survey.warnings)), fixes


def _from_sweeps(log: Log, scratch: Path, progress: Progress) -> Survey:
    level, records = is_level(log.records(stage(progress, "tracking", 0.01, 0.55)), log.name)
    if level:
        return with_coverage(map_level_scans(follow_level_scans(records), stage(progress, "mapping", 0.55, 0.93)))

    # First pass: follow the rig, and keep its points on disk.
    spool = SweepSpool(scratch / "sweeps")
    odometry = track(records, log.name, spool)

    # Close loops and take out drift in the landmark graph.
    path, map_quality = correct_drift(odometry.frames, odometry.path, stage(progress, "mapping", 0.55, 0.6))

    # Second pass: place the points by the final path, and measure them as a cloud.
    points = ahead(spool.placed(path, odometry.own_parts), 2)
    survey = measure_forest(points, scratch, stage(progress, "measuring", 0.6, 0.93))
    quality = odometry.quality | map_quality | survey.quality
    warnings = odometry.warnings + survey.warnings
    return with_coverage(replace(survey, trajectory=path, quality=quality, warnings=warnings))


def _from_stem_frames(log: Log, progress: Progress) -> Survey:
    frames = (record for record in log.records() if isinstance(record, StemFrame))
    return with_coverage(map_stem_frames(frames, log.prior, stage(progress, "mapping", 0.01, 0.93)))


def _from_cloud(log: Log, scratch: Path, progress: Progress) -> Survey:
    points = (record for record in log.records(stage(progress, "reading", 0.01, 0.4)) if isinstance(record, MapPoints))
    survey = measure_forest(ahead(points, 2), scratch, stage(progress, "measuring", 0.4, 0.93))
    return replace(survey, crs=log.crs)
