"""`stemmap simulate`: a drive through a made-up forest, with its truth."""

import argparse
from pathlib import Path

from tqdm import tqdm

from processing.errors import InputError
from processing.simulation import SCENARIOS, write_drive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "scenarios:\n" + "\n".join(f"  {name:17} {scenario.about}" for name, scenario in SCENARIOS.items())
    parser.add_argument("scenario", choices=SCENARIOS, metavar="SCENARIO")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="gets log/, truth/ and boundary.geojson")
    parser.add_argument("--forest", type=int, default=0, metavar="N", help="another number grows another forest")


def run(arguments: argparse.Namespace) -> None:
    if arguments.forest < 0:
        raise InputError("The number of the forest must not be negative.")
    with tqdm(total=1.0, bar_format="simulating {percentage:3.0f}%|{bar}|", disable=None, leave=False) as bar:
        scenario = SCENARIOS[arguments.scenario].in_forest(arguments.forest)
        write_drive(scenario, arguments.out, lambda done: bar.update(done - bar.n))
    print(f"The simulated log is in {arguments.out / 'log'}, and its truth in {arguments.out / 'truth'}.")
