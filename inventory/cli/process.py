"""`stemmap process`: a log in, a folder of results out. It needs no database or broker."""

import argparse
import sys
import time
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from inventory.cli.progress import add_progress_option, shown_progress
from processing.errors import InputError
from processing.pipeline import process
from processing.settings import Settings
from processing.survey import write_survey
from processing.survey.model import Survey

PER_HECTARE = {
    "stems_per_ha": "{:.0f} stems",
    "basal_area_m2_ha": "{:.1f} m2 of basal area",
    "volume_m3_ha": "{:.0f} m3",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="a file, a folder or an archive")
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="the folder for the results")
    parser.add_argument("--crs", metavar="EPSG:n", help="of the results; by default the cloud's, or the national grid")
    parser.add_argument("--config", type=Path, metavar="FILE", help="a rig profile and other settings, in TOML")
    parser.add_argument("--harvest-to", type=Path, metavar="DIR", help="a folder for StanForD files among the inputs")
    add_progress_option(parser)


def run(arguments: argparse.Namespace) -> None:
    began = time.perf_counter()
    settings = Settings.read(arguments.config) if arguments.config else Settings()
    settings = replace(settings, crs=arguments.crs or settings.crs)
    for folder in filter(None, (arguments.out, arguments.harvest_to)):
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder} cannot be made a folder: {error.strerror}.") from error
    with shown_progress(arguments.progress) as progress:
        survey = process(arguments.inputs, settings, progress, arguments.harvest_to)
        progress("writing", 0.97)
        write_survey(survey, arguments.out)
        progress("writing", 1)
    lines = [*_summary(survey), f"Written to {arguments.out} in {time.perf_counter() - began:.0f} s."]
    print(*lines, sep="\n", file=sys.stderr if arguments.progress == "json" else sys.stdout)


def _summary(survey: Survey) -> list[str]:
    diameters = [tree.dbh_cm for tree in survey.trees if tree.dbh_cm is not None]
    felled = sum(tree.status == "felled" for tree in survey.trees)
    trees = f"{len(survey.trees)} {'tree' if len(survey.trees) == 1 else 'trees'}"
    trees += f", {felled} of them felled" if felled else ""
    trees += f"; {len(diameters)} with a DBH, on average {fmean(diameters):.1f} cm." if diameters else "."
    frame = "in its own frame, unplaced" if survey.crs is None else f"in {survey.crs.split(',')[0]}"
    standing = survey.figures["standing"]
    per_hectare = [text.format(standing[name]) for name, text in PER_HECTARE.items() if standing[name] is not None]
    verdict = survey.quality["verdict"]
    return [
        trees,
        f"{survey.coverage.area / 1e4:.2f} ha covered, {frame}.",
        *([f"Standing on a hectare: {', '.join(per_hectare)}."] if per_hectare else []),
        " ".join([f"Verdict: {verdict['grade']}.", *(reason["text"] for reason in verdict["reasons"])]),
        *(f"Warning: {warning}" for warning in survey.warnings),
    ]
