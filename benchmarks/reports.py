"""Times the report and every export of a 20,000-tree stand.

    python -m benchmarks.reports --data DIR

DIR may be the folder that benchmarks.large_stand has filled with a million trees. An empty one gets no copies.
The first PDF is timed as it comes, with the loading of the renderer.
"""

import argparse
import time
from pathlib import Path

from benchmarks.database import ONCE, fill_once, private_platform, visitor_of

TARGET_S = 10
STAND = "stands/{}/"
ROUTES = (
    *(f"{STAND}report.{form}" for form in ("pdf", "pdf?lang=fi", "html")),
    *(f"{STAND}export/{kind}" for kind in ("csv", "xlsx", "geojson", "shp", "gpkg", "finnish-xml", "fvs")),
    "reports/summary.pdf",
    "ogc/collections/trees/items",
)


def measure() -> bool:
    """Prints the times, and tells whether those of the stand's PDF meet the target."""
    from inventory.stands.models import Stand

    stand = Stand.objects.get(name=ONCE)
    visitor = visitor_of(stand)
    visitor.get(f"/api/v1/stands/{stand.pk}/")  # loads the views
    print(f"{stand.treestates.count():,} trees")
    print(f"{'':30}{'s':>6}{'CPU s':>7}{'MB':>7}")
    slowest_pdf_s = 0.0
    for route in ROUTES:
        started = time.perf_counter()
        started_cpu = time.process_time()
        response = visitor.get(f"/api/v1/{route.format(stand.pk)}")
        if response.status_code != 200:
            raise SystemExit(f"{route}: {response.content.decode()}")
        size_mb = sum(map(len, response)) / 10**6  # a streamed answer is made only as it is read
        seconds = time.perf_counter() - started
        cpu_seconds = time.process_time() - started_cpu
        print(f"{route.removeprefix(STAND):30}{seconds:6.1f}{cpu_seconds:7.1f}{size_mb:7.1f}")
        if "report.pdf" in route:
            slowest_pdf_s = max(slowest_pdf_s, seconds)
    return slowest_pdf_s <= TARGET_S


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, metavar="DIR", help="a folder for the database")
    parser.add_argument("--stand-trees", type=int, default=20_000)
    arguments = parser.parse_args()
    with private_platform(arguments.data):
        fill_once(arguments.stand_trees, all_trees=arguments.stand_trees)
        if not measure():
            raise SystemExit(f"The PDF took more than {TARGET_S} s.")


if __name__ == "__main__":
    main()
