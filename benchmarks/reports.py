"""Times the report and every export of a 20,000-tree stand.

    python -m benchmarks.reports --data DIR

DIR may be the folder that benchmarks.large_stand has filled with a million trees. An empty one gets no copies.
The first PDF is timed as it comes, with the loading of the renderer.
"""

import argparse
import os
import time
from pathlib import Path

from benchmarks.large_stand import ONCE, fill
from inventory.operations.startup import migrate, platform

TARGET_S = 10
ROUTES = (
    *(f"stands/{{}}/report.{form}" for form in ("pdf", "pdf?lang=fi", "html")),
    *(f"stands/{{}}/export/{kind}" for kind in ("csv", "xlsx", "geojson", "shp", "gpkg", "finnish-xml", "fvs")),
    "reports/summary.pdf",
    "ogc/collections/trees/items",
)


def measure() -> bool:
    from django.test import Client

    from inventory.accounts.models import ShareLink
    from inventory.stands.models import Stand

    stand = Stand.objects.get(name=ONCE)
    client = Client(headers={"X-Share-Token": ShareLink.objects.issue(stand=stand).secret, "Host": "localhost"})
    client.get(f"/api/v1/stands/{stand.pk}/")  # loads the views
    print(f"{stand.treestates.count():,} trees\n{'':30}{'s':>6}{'CPU s':>7}{'MB':>7}")
    slowest_pdf = 0.0
    for route in ROUTES:
        started, started_cpu = time.perf_counter(), time.process_time()
        response = client.get(f"/api/v1/{route.format(stand.pk)}")
        if response.status_code != 200:
            raise SystemExit(f"{route}: {response.content.decode()}")
        size = sum(map(len, response))
        seconds, cpu_seconds = time.perf_counter() - started, time.process_time() - started_cpu
        print(f"{route.removeprefix('stands/{}/'):30}{seconds:6.1f}{cpu_seconds:7.1f}{size / 1e6:7.1f}")
        if "report.pdf" in route:
            slowest_pdf = max(slowest_pdf, seconds)
    return slowest_pdf <= TARGET_S


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, metavar="DIR", help="a folder for the database")
    parser.add_argument("--stand-trees", type=int, default=20_000)
    arguments = parser.parse_args()
    os.environ.pop("DATABASE_URL", None)  # never fill a real one
    with platform(arguments.data.resolve()):
        from inventory.stands.models import Stand

        migrate()
        if not Stand.objects.exists():
            fill(arguments.stand_trees, arguments.stand_trees)
        elif not Stand.objects.filter(name=ONCE, organisation__name="Benchmark").exists():
            raise SystemExit("That folder's database holds other stands. Give an empty folder.")
        if not measure():
            raise SystemExit(f"The PDF took more than {TARGET_S} s.")


if __name__ == "__main__":
    main()
