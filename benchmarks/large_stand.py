"""Times tiles and statistics of a 20,000-tree stand, with a million trees stored.

    python -m benchmarks.large_stand --data DIR

The first run fills a private database in DIR, and later ones reuse it. Requests go through all of Django, from
authentication to PostGIS, but not over a socket. Nothing is answered from a cache.
"""

import argparse
import math
import os
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.spatial.transform import Rotation

from inventory.operations.startup import migrate, platform
from processing.geometry.trajectory import Trajectory
from processing.georeference.moving import move_survey
from processing.survey.model import StemProfile, Survey, Tree

TARGET_MS = 200
ONCE, TWICE = "Driven once", "Driven twice"
CORNER = np.array([400_000.0, 6_800_000.0])
STEMS_PER_HA, ROAD_SPACING_M, FELLED_SHARE = 1000, 20, 0.3


def thinned_stand(trees: int) -> Survey:
    """A square, driven along winding strip roads whose corridors leave narrow gaps."""
    random, side = np.random.default_rng(0), math.sqrt(trees / STEMS_PER_HA * 1e4)
    along, across = np.arange(0, side, 2.0), np.arange(ROAD_SPACING_M / 2, side, ROAD_SPACING_M)
    roads = [np.c_[along, y + 2 * np.sin(along / 15 + y)][:: (-1) ** n] for n, y in enumerate(across)]
    road = np.concatenate(roads) + CORNER
    path = Trajectory(1.7e9 + np.arange(len(road)), np.c_[road, np.full(len(road), 102)], Rotation.identity(len(road)))
    coverage = shapely.LineString(road).simplify(1.5).buffer(0.55 * ROAD_SPACING_M, quad_segs=6)

    heights, around = np.arange(0.3, 6, 0.5), np.linspace(0, np.pi, 40)
    stems = []
    for (x, y), dbh in zip(random.uniform(0, side, (trees, 2)) + CORNER, random.gamma(12, 1.6, trees), strict=True):
        profile = StemProfile(heights, dbh * (1.05 - 0.04 * heights), np.tile((x, y), (len(heights), 1)), heights > 0)
        status: Any = "felled" if random.random() < FELLED_SHARE else "standing"
        points = dbh / 200 * np.c_[np.cos(around), np.sin(around)]
        stems.append(Tree(x, y, 100, dbh, random.uniform(0.4, 2), status=status, profile=profile, breast_slice=points))
    return Survey(tuple(stems), "EPSG:3067", path, coverage=shapely.MultiPolygon([coverage]))


def walked_again(survey: Survey) -> Survey:
    """Two weeks later and a metre off, with the felled trees away."""
    assert survey.trajectory
    left = replace(survey, trees=tuple(tree for tree in survey.trees if tree.status == "standing"))
    later = replace(left, trajectory=replace(survey.trajectory, times=survey.trajectory.times + 14 * 86_400))
    return move_survey(later, lambda xy: xy + (0.8, 0.6))


def fill(stand_trees: int, all_trees: int) -> None:
    """Two stands are stored as a worker would. The others get copies of the first, each a kilometre further east."""
    from django.db import connection, transaction

    from inventory.accounts.models import Organisation
    from inventory.drives.models import Drive, Run
    from inventory.trees.models import TreeState
    from inventory.trees.services import store_survey

    names = [field.column for field in TreeState._meta.concrete_fields if not field.primary_key]
    changed = {"stand_id": "%(stand)s", "tree_id": "tree_id + %(ids)s", "x": "x + 1000 * %(n)s"}
    changed["location"] = "ST_Translate(location, 0.0186 * %(n)s, 0)"

    def store(name: str, *surveys: Survey) -> Any:
        stand = organisation.stands.create(name=name, species="Pinus sylvestris")
        for survey in surveys:
            drive, started = Drive.objects.create(organisation=organisation, stand=stand), time.perf_counter()
            store_survey(Run.objects.create(drive=drive, state="done"), survey)
            print(f"{name}: stored {len(survey.trees):,} trees in {time.perf_counter() - started:.1f} s")
        return stand

    with transaction.atomic(), connection.cursor() as cursor:
        organisation, survey = Organisation.objects.create(name="Benchmark"), thinned_stand(stand_trees)
        store(TWICE, survey, walked_again(survey))
        stand = store(ONCE, survey)
        cursor.execute("SET LOCAL session_replication_role = replica")  # spares the copies their foreign key checks
        for n in range(1, all_trees // stand_trees - 1):
            copy = {"stand": organisation.stands.create(name=f"Copy {n}").pk, "n": n, "ids": n * stand_trees}
            cursor.execute(
                "INSERT INTO trees_tree (id, stand_id, on_map, changed_at) "
                "SELECT id + %(ids)s, %(stand)s, on_map, changed_at FROM trees_tree WHERE stand_id = %(first)s",
                copy | {"first": stand.pk},
            )
            cursor.execute(
                f"INSERT INTO trees_treestate ({', '.join(names)}) "
                f"SELECT {', '.join(changed.get(name, name) for name in names)} FROM trees_treestate "
                "WHERE stand_id = %(first)s",
                copy | {"first": stand.pk},
            )
        cursor.execute("SELECT setval(pg_get_serial_sequence('trees_tree', 'id'), max(id)) FROM trees_tree")
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")


def measure(stand_name: str, repeats: int) -> bool:
    from django.test import Client

    from inventory.accounts.models import ShareLink
    from inventory.stands.models import Stand

    stand, random = Stand.objects.get(name=stand_name), np.random.default_rng(1)
    client = Client(headers={"X-Share-Token": ShareLink.objects.issue(stand=stand).secret, "Host": "localhost"})
    low, high = np.reshape(stand.map_bbox, (2, 2))

    def tile(zoom: int) -> str:
        lon, lat = random.uniform(low, high)
        column, row = (lon + 180) / 360, (1 - math.asinh(math.tan(math.radians(lat))) / math.pi) / 2
        return f"map/tiles/{zoom}/{int(column * 2**zoom)}/{int(row * 2**zoom)}.mvt"

    def polygon() -> str:
        turns = np.linspace(0, 2 * np.pi, 12, endpoint=False)
        corners = (
            low + high + (high - low) * random.uniform(0.7, 1, (12, 1)) * np.c_[np.cos(turns), np.sin(turns)]
        ) / 2
        return "statistics/?dbh_min=10&within=" + ",".join(map(str, corners.round(7).ravel()))

    routes: dict[str, Callable[[], str]] = {
        "tile, whole stand (zoom 12)": lambda: tile(12),
        "tile, zoom 16": lambda: tile(16),
        "tile, zoom 18": lambda: tile(18),
        "statistics": lambda: "statistics/",
        "statistics, polygon and filter": polygon,
    }
    print(f"\n{f'{stand_name}, {stand.trees.count():,} trees':32}{'median ms':>10}{'p95 ms':>8}{'kB':>6}")
    slowest = 0.0
    for name, route in routes.items():
        times, size = [], 0
        for _ in range(repeats + 1):
            started = time.perf_counter()
            response = client.get(f"/api/v1/stands/{stand.pk}/{route()}")
            times.append(1000 * (time.perf_counter() - started))
            if response.status_code not in (200, 204):
                raise SystemExit(f"{name}: {response.content.decode()}")
            size = max(size, len(response.content))
        median, p95 = np.percentile(times[1:], (50, 95))  # the first loads code
        print(f"{name:32}{median:10.0f}{p95:8.0f}{size / 1000:6.0f}")
        slowest = max(slowest, p95)
    return slowest <= TARGET_MS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, metavar="DIR", help="a folder for the database")
    parser.add_argument("--stand-trees", type=int, default=20_000)
    parser.add_argument("--all-trees", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=40)
    arguments = parser.parse_args()
    os.environ.pop("DATABASE_URL", None)  # never fill a real one
    with platform(arguments.data.resolve()):
        from inventory.stands.models import Stand
        from inventory.trees import models

        migrate()
        if not Stand.objects.exists():
            fill(arguments.stand_trees, arguments.all_trees)
        elif not Stand.objects.filter(name=ONCE, organisation__name="Benchmark").exists():
            raise SystemExit("That folder's database holds other stands. Give an empty folder.")
        print(f"{models.Tree.objects.count():,} trees are stored")
        in_time = [measure(name, arguments.repeats) for name in (ONCE, TWICE)]
        if not all(in_time):
            raise SystemExit(f"Slower than {TARGET_MS} ms at the 95th percentile.")


if __name__ == "__main__":
    main()
