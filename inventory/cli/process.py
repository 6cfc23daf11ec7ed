"""`stemmap process`: a log in, a folder of results out. It needs no database or broker."""

import argparse
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from inventory.cli.progress import add_progress_option, shown_progress
from inventory.cli.verbosity import add_verbose_option, shown_log
from processing.errors import InputError
from processing.pipeline import process
from processing.settings import Settings
from processing.survey import write_survey
from processing.survey.figures import FigureName
from processing.survey.model import Survey, Tree
from processing.units import M2_PER_HA

PER_HECTARE: dict[FigureName, str] = {
    "stems_per_ha": "{:.0f} stems",
    "basal_area_m2_ha": "{:.1f} m2 of basal area",
    "volume_m3_ha": "{:.0f} m3",
}
_PROCESSED = 0.97  # the share of the job that is done when writing begins


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="a file, a folder or an archive")
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="the folder for the results")
    parser.add_argument("--crs", metavar="EPSG:n", help="of the results; by default the cloud's, or the national grid")
    parser.add_argument("--config", type=Path, metavar="FILE", help="a rig profile and other settings, in TOML")
    parser.add_argument("--harvest-to", type=Path, metavar="DIR", help="a folder for StanForD files among the inputs")
    add_progress_option(parser)
    add_verbose_option(parser)


def run(arguments: argparse.Namespace) -> None:
    began = time.perf_counter()
    settings = Settings.read(arguments.config) if arguments.config else Settings()
    settings = replace(settings, crs=arguments.crs or settings.crs)
    for folder in filter(None, (arguments.out, arguments.harvest_to)):
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder} cannot be made a folder: {error.strerror}.") from error
    with shown_log(arguments.verbose), shown_progress(arguments.progress) as progress:
        survey = process(arguments.inputs, settings, progress, arguments.harvest_to)
        progress("writing", _PROCESSED)
        write_survey(survey, arguments.out)
        progress("writing", 1)
    lines = [*_summary(survey), f"Written to {arguments.out} in {time.perf_counter() - began:.0f} s."]
    print(*lines, sep="\n", file=sys.stderr if arguments.progress == "json" else sys.stdout)


def _summary(survey: Survey) -> list[str]:
    place = "in its own frame, unplaced" if survey.crs is None else f"in {survey.crs.split(',')[0]}"
    lines = [_counted(survey.trees), f"{survey.coverage.area / M2_PER_HA:.2f} ha covered, {place}."]

    standing = survey.figures["standing"]
    per_hectare = [text.format(standing[name]) for name, text in PER_HECTARE.items() if standing[name] is not None]
    if per_hectare:
        lines.append(f"Standing on a hectare: {', '.join(per_hectare)}.")

    verdict = survey.quality["verdict"]
    reasons = [reason["text"] for reason in verdict["reasons"]]
    lines.append(" ".join([f"Verdict: {verdict['grade']}.", *reasons]))
    return lines + [f"Warning: {warning}" for warning in survey.warnings]


def _counted(trees: Sequence[Tree]) -> str:
    text = "1 tree" if len(trees) == 1 else f"{len(trees)} trees"
    if felled := sum(tree.status == "felled" for tree in trees):
        text += f", {felled} of them felled"
    if diameters := [tree.dbh_cm for tree in trees if tree.dbh_cm is not None]:
        text += f"; {len(diameters)} with a DBH, on average {fmean(diameters):.1f} cm"
    return f"{text}."
