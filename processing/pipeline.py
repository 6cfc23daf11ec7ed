"""The main job: from a log to placed, measured trees."""

import logging
from collections.abc import Iterable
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
from processing.paths import AnyPath, as_paths
from processing.progress import Progress, stage, unreported
from processing.settings import Settings
from processing.slam import correct_drift, map_stem_frames
from processing.slam.level import is_level, map_level_scans
from processing.slam.level.odometry import follow_level_scans
from processing.slam.odometry import track
from processing.slam.odometry.spool import SweepSpool
from processing.stems import measure_forest
from processing.survey.model import Survey

_log = logging.getLogger(__name__)

# The share of the whole job that is done when each stage ends, by the time that they usually take
_OPENED = 0.01
_CLOUD_READ = 0.4
_TRACKED = 0.55
_MAPPED = 0.6
_MEASURED = 0.93
_BATCHES_AHEAD = 2  # of points, made by another thread while the last ones are put on disk


def process(
    inputs: AnyPath | Iterable[AnyPath],
    settings: Settings | None = None,
    progress: Progress = unreported,
    harvest_to: AnyPath | None = None,
) -> Survey:
    """Maps and measures the trees in one log, which may be in several files, folders or archives.

    `progress` is called with the stage's name and the share of the job that is done, from any thread. StanForD files
    among the inputs are copied to the folder `harvest_to`. Input that cannot be used raises `InputError`.

    >>> survey = process("drive/log", Settings(species="spruce"))
    >>> thick = [tree for tree in survey.trees if tree.dbh_cm and tree.dbh_cm > 20]
    >>> 0 < len(thick) < len(survey.trees)
    True
    """
    settings = settings or Settings()
    progress("reading", 0)
    with open_log(as_paths(inputs), settings.rig) as log:
        if harvest_to:
            log.hand_over_stanford_files(Path(harvest_to))
        survey, fixes = measure(log, progress)

    progress("placing", _MEASURED)
    survey = georeference(
        replace(survey, settings=settings.to_tables()),
        fixes,
        crs=settings.crs,
        antenna_offset_m=settings.rig.antenna_offset_m,
        elevation_model=settings.elevation_model,
    )
    survey = complete_trees(survey, settings.species, settings.region)
    return with_verdict(survey)


def measure(log: Log, progress: Progress) -> tuple[Survey, Fixes | None]:
    """The survey in the log's own coordinates, and the fixes to place it by. A log enters as far down as it can."""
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
    records = log.records(stage(progress, "tracking", _OPENED, _TRACKED))
    level, records = is_level(records, log.name)
    if level:
        _log.info("The scanner is level and has one line, so stems are mapped in the plane")
        scans = follow_level_scans(records)
        return with_coverage(map_level_scans(scans, stage(progress, "mapping", _TRACKED, _MEASURED)))

    # First pass: follow the rig, and keep its points on disk.
    spool = SweepSpool(scratch / "sweeps")
    odometry = track(records, log.name, spool)

    # Close loops and take out drift in the landmark graph.
    path, map_quality = correct_drift(odometry.frames, odometry.path, stage(progress, "mapping", _TRACKED, _MAPPED))

    # Second pass: place the points by the final path, and measure them as a cloud.
    points = ahead(spool.placed(path, odometry.own_parts), _BATCHES_AHEAD)
    survey = measure_forest(points, scratch, stage(progress, "measuring", _MAPPED, _MEASURED))
    quality = odometry.quality | map_quality | survey.quality
    warnings = odometry.warnings + survey.warnings
    return with_coverage(replace(survey, trajectory=path, quality=quality, warnings=warnings))


def _from_stem_frames(log: Log, progress: Progress) -> Survey:
    frames = (record for record in log.records() if isinstance(record, StemFrame))
    return with_coverage(map_stem_frames(frames, log.prior, stage(progress, "mapping", _OPENED, _MEASURED)))


def _from_cloud(log: Log, scratch: Path, progress: Progress) -> Survey:
    records = log.records(stage(progress, "reading", _OPENED, _CLOUD_READ))
    points = ahead((record for record in records if isinstance(record, MapPoints)), _BATCHES_AHEAD)
    survey = measure_forest(points, scratch, stage(progress, "measuring", _CLOUD_READ, _MEASURED))
    return replace(survey, crs=log.crs)
