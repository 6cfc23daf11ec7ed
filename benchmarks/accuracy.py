"""Accuracy against the truth of simulated drives: python -m benchmarks.accuracy [SCENARIO ...]"""

import argparse

from benchmarks.runs import add_cache_argument, add_forest_argument, add_names_argument, cached_scenario, print_scores
from processing.simulation import SCENARIOS

USUAL = ["harvester", "revisit", "stem-frames", "plot-cloud"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_names_argument(parser, "scenario", SCENARIOS, USUAL)
    add_forest_argument(parser)
    add_cache_argument(parser)
    arguments = parser.parse_args()
    drives = {name: cached_scenario(name, arguments.forest, arguments.cache) for name in arguments.names}
    if not arguments.prepare:
        print_scores(drives)


if __name__ == "__main__":
    main()
