"""Times tiles and statistics of a 20,000-tree stand, with a million trees stored.

    python -m benchmarks.large_stand --data DIR

The first run fills a private database in DIR, and later ones reuse it. Requests go through all of Django, from
authentication to PostGIS, but not over a socket. Nothing is answered from a cache.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.database import ONCE, TWICE, fill_once, private_platform, visitor_of
from benchmarks.stands import tile_path

TARGET_MS = 200
POLYGON_CORNERS = 12
POLYGON_REACH = (0.7, 1)  # from the stand's middle to a corner, as a share of the way to its edge


def random_routes(bbox: list[float]) -> dict[str, Callable[[], str]]:
    """By title, what makes up the next path under the stand's address."""
    rng = np.random.default_rng(1)
    low, high = np.reshape(bbox, (2, 2))

    def tile(zoom: int) -> str:
        lon, lat = rng.uniform(low, high, size=2)
        return tile_path(zoom, lon, lat)

    def polygon() -> str:
        angles = np.linspace(0, 2 * np.pi, POLYGON_CORNERS, endpoint=False)
        reach = (high - low) / 2 * rng.uniform(*POLYGON_REACH, (POLYGON_CORNERS, 1))
        corners = (low + high) / 2 + reach * np.c_[np.cos(angles), np.sin(angles)]
        return "statistics/?dbh_min=10&within=" + ",".join(map(str, corners.round(7).ravel()))

    return {
        "tile, whole stand (zoom 12)": lambda: tile(12),
        "tile, zoom 16": lambda: tile(16),
        "tile, zoom 18": lambda: tile(18),
        "statistics": lambda: "statistics/",
        "statistics, polygon and filter": polygon,
    }


def measure(stand_name: str, repeats: int) -> bool:
    """Prints the times, and tells whether they meet the target."""
    from inventory.stands.models import Stand

    stand = Stand.objects.get(name=stand_name)
    visitor = visitor_of(stand)
    heading = f"{stand_name}, {stand.trees.count():,} trees"
    print(f"\n{heading:32}{'median ms':>10}{'p95 ms':>8}{'kB':>6}")
    slowest_ms = 0.0
    for title, next_path in random_routes(stand.map_bbox).items():
        times_ms = []
        largest_bytes = 0
        for _ in range(repeats + 1):
            started = time.perf_counter()
            response = visitor.get(f"/api/v1/stands/{stand.pk}/{next_path()}")
            times_ms.append(1000 * (time.perf_counter() - started))
            if response.status_code not in (200, 204):
                raise SystemExit(f"{title}: {response.content.decode()}")
            largest_bytes = max(largest_bytes, len(response.content))
        median_ms, p95_ms = np.percentile(times_ms[1:], (50, 95))  # the first loads code
        print(f"{title:32}{median_ms:10.0f}{p95_ms:8.0f}{largest_bytes / 1000:6.0f}")
        slowest_ms = max(slowest_ms, p95_ms)
    return slowest_ms <= TARGET_MS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, metavar="DIR", help="a folder for the database")
    parser.add_argument("--stand-trees", type=int, default=20_000)
    parser.add_argument("--all-trees", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=40)
    arguments = parser.parse_args()
    with private_platform(arguments.data):
        from inventory.trees.models import Tree

        fill_once(arguments.stand_trees, arguments.all_trees)
        print(f"{Tree.objects.count():,} trees are stored")
        in_time = [measure(name, arguments.repeats) for name in (ONCE, TWICE)]
        if not all(in_time):
            raise SystemExit(f"Slower than {TARGET_MS} ms at the 95th percentile.")


if __name__ == "__main__":
    main()
