"""Accuracy against the truth of simulated drives: python -m benchmarks.accuracy [SCENARIO ...]"""

import argparse

from benchmarks.runs import add_cache_argument, cached_drive, print_table, process
from processing.simulation import SCENARIOS, score
from processing.survey import read_survey

USUAL = ["harvester", "revisit", "stem-frames", "plot-cloud"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=USUAL, help=f"of {', '.join(SCENARIOS)}")
    parser.add_argument("--forest", type=int, default=0, help="another number grows other forests of the same kinds")
    add_cache_argument(parser)
    arguments = parser.parse_args()
    if unknown := set(arguments.scenarios) - set(SCENARIOS):
        parser.error(f"there is no scenario {', '.join(sorted(unknown))}")
    drives = {
        name: cached_drive(SCENARIOS[name].in_forest(arguments.forest), arguments.cache / f"{name}-{arguments.forest}")
        for name in arguments.scenarios
    }
    if not arguments.prepare:
        print_table(
            {name: score(drive / "truth", read_survey(process(drive).result)) for name, drive in drives.items()}
        )


if __name__ == "__main__":
    main()
