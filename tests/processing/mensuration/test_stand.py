import csv
import json

import numpy as np
import pytest
import shapely

from processing.mensuration import TreeColumns, combined_figures, species_named, stand_figures, stand_statistics
from processing.mensuration.roads import strip_roads
from processing.mensuration.thinning import against_guide

PINE, SPRUCE = "Pinus sylvestris", "Picea abies"
HECTARE = shapely.box(0, 0, 100, 100)


def columns(dbh_cm, **given):
    defaults = dict.fromkeys(TreeColumns.__annotations__, np.nan) | {"x": 5, "y": 5, "species": PINE, "felled": False}
    values = defaults | {"dbh_cm": np.array(dbh_cm, float), **given}
    return TreeColumns(**{name: np.broadcast_to(value, len(dbh_cm)) for name, value in values.items()})


def forest(rng, count, side=100, **given):
    x, y = rng.uniform(0, side, (2, count))
    return columns(rng.uniform(10, 30, count), x=x, y=y, **given)


def test_the_worked_example():
    figures = stand_figures(
        columns([10, 20, 30], height_m=[10, 18, 24], volume_m3=[0.1, 0.3, 0.6], biomass_kg=100), 0.02
    )
    worked = {
        "stems_per_ha": 150, "basal_area_m2_ha": 5.498, "mean_dbh_cm": 20, "quadratic_mean_dbh_cm": 21.602,
        "weighted_mean_dbh_cm": 25.714, "lorey_height_m": 21.286, "dominant_height_m": 21, "volume_m3_ha": 50,
        "volume_m3": 1, "carbon_t_ha": 7.05,
    }  # fmt: skip
    assert {name: figures[name] for name in worked} == pytest.approx(worked, abs=1e-3)
    assert all(figures["sd"][name] > 0 for name in worked)


def test_a_real_stand_gives_what_another_program_does(real_data):
    with (real_data / "tree-lists" / "spatstat_spruces.csv").open() as table:
        figures = stand_figures(columns([100 * float(row[-1]) for row in list(csv.reader(table))[1:]]), 0.2128)
    assert figures["stems_per_ha"] / 2.47105 == pytest.approx(254.83, abs=0.01)  # per acre
    assert figures["basal_area_m2_ha"] * 4.356 == pytest.approx(139.77, abs=0.01)  # ft² per acre


def test_trees_without_diameters_leave_figures_missing_not_zero():
    result = stand_statistics(columns([np.nan] * 4, felled=[0, 0, 0, 1]), HECTARE)
    known = {name for name, value in result["standing"].items() if value is not None}
    assert known == {"trees", "trees_with_dbh", "stems_per_ha", "sd"}
    assert (result["thinning"]["strength"], result["thinning"]["stems_share"]) == (None, 0.25)
    assert (result["thinning"]["too_strong"], result["guide"], result["dbh_classes"]) == (None, None, [])
    json.dumps(result, allow_nan=False)


def test_no_trees_is_zero_where_covered_and_unknown_elsewhere():
    assert stand_statistics(columns([]), HECTARE)["standing"]["basal_area_m2_ha"] == 0
    assert stand_statistics(columns([20]), None, HECTARE)["standing"]["basal_area_m2_ha"] is None


def test_a_few_unmeasured_trees_add_to_the_figure_and_to_its_error():
    fewer, more = (stand_figures(columns([20] * 80 + [np.nan] * count), 0.1) for count in (0, 20))
    assert 1 < more["basal_area_m2_ha"] / fewer["basal_area_m2_ha"] < 1.25
    assert more["sd"]["basal_area_m2_ha"] > 1.5 * fewer["sd"]["basal_area_m2_ha"]


def test_figures_divide_by_the_covered_part_of_the_stand():
    trees = columns([20, 20, 20, 20], x=[10, 20, 60, -10], y=50)
    result = stand_statistics(trees, shapely.box(-50, 0, 25, 100), HECTARE)
    assert (result["area_ha"], result["covered_area_ha"], result["covered_share"]) == (1, 0.25, 0.25)
    assert result["standing"]["stems_per_ha"] == 8


def test_the_error_of_a_partly_covered_stand_is_honest():
    rng, names, within = np.random.default_rng(2), ("stems_per_ha", "basal_area_m2_ha", "weighted_mean_dbh_cm"), []
    for _ in range(100):
        trees = forest(rng, 800)
        true, part = stand_figures(trees, 1), stand_figures(trees.where(trees.x < 15), 0.15, covered_share=0.15)
        within.append([abs(part[name] - true[name]) < part["sd"][name] for name in names])
    assert np.mean(within, axis=0) == pytest.approx([0.76] * 3, abs=0.14)


def test_species_statuses_and_classes_add_up():
    rng = np.random.default_rng(3)
    result = stand_statistics(
        forest(rng, 500, species=rng.choice([PINE, SPRUCE, SPRUCE, None], 500), felled=rng.random(500) < 0.3), HECTARE
    )
    assert result["by_species"][0]["species"] == SPRUCE
    for status in ("standing", "felled"):
        basal_area = sum(row[status]["basal_area_m2_ha"] for row in result["by_species"])
        assert basal_area == pytest.approx(result[status]["basal_area_m2_ha"], abs=1e-3)
        assert sum(row[status] for row in result["dbh_classes"]) == result[status]["trees"]
    assert result["before"]["trees"] == 500
    assert [row["from_cm"] for row in result["dbh_classes"]] == [10, 15, 20, 25]


def test_stands_combine_as_if_their_trees_were_pooled():
    trees = forest(np.random.default_rng(4), 300, height_m=17, volume_m3=0.2)
    parts = [
        (stand_figures(trees.where(trees.dbh_cm < 18), 0.2), 0.2),
        (stand_figures(trees.where(trees.dbh_cm >= 18), 0.7), 0.7),
    ]
    combined, pooled = combined_figures([*parts, (stand_figures(columns([]), 0.1), 0.1)]), stand_figures(trees, 1)
    assert combined.pop("sd")["volume_m3"] >= pooled.pop("sd")["volume_m3"]
    assert combined == pytest.approx(pooled, abs=1e-3)


@pytest.mark.parametrize(
    ("felled", "strength", "ratio", "kind"), [(10, 1 / 9, 0.5, "from_below"), (30, 9 / 17, 1.5, "from_above")]
)
def test_strength_and_ratio_of_a_thinning(felled, strength, ratio, kind):
    thinning = stand_statistics(columns([20, 20, felled], felled=[0, 0, 1]), HECTARE)["thinning"]
    assert (thinning["strength"], thinning["ratio"]) == pytest.approx((strength, ratio), abs=1e-4)
    assert (thinning["kind"], thinning["too_strong"]) == (kind, strength > 0.4)


@pytest.mark.parametrize(
    ("stems", "region", "site", "limits", "verdict"),
    [
        (500, "finland", None, (26.1, 19.0), "below"),
        (700, "finland", "VT", (24.9, 17.0), "within"),
        (800, "finland", 7, (21.9, 15.5), "above"),
        (700, "sweden", 24, (27.89, 20.40), "within"),
    ],
)
def test_what_is_left_against_the_guide(stems, region, site, limits, verdict):
    guide = stand_statistics(columns([20] * stems, height_m=16), HECTARE, region=region, site=site)["guide"]
    assert (guide["thin_at_m2_ha"], guide["leave_m2_ha"]) == pytest.approx(limits, abs=0.01)
    assert (guide["verdict"], guide["rough"]) == (verdict, False)


def test_the_finnish_guide_is_the_published_table_on_every_mineral_site(real_data):
    with (real_data / "models" / "thinning_limits_fi.csv").open() as table:
        rows = [row for row in csv.DictReader(table) if row["soil"] == "mineral"]
    assert len(rows) == 144
    for row in rows:
        standing = {"dominant_height_m": float(row["dominant_height_m"]), "basal_area_m2_ha": 20}
        guide = against_guide({**standing, "sd": standing}, species_named(row["species"]), "finland", row["site"])
        limits = float(row["thin_when_above_m2_ha"]), float(row["leave_after_m2_ha"])
        assert (guide["thin_at_m2_ha"], guide["leave_m2_ha"]) == limits, row


@pytest.mark.parametrize(("stems", "borderline"), [(500, True), (400, False)])
def test_a_verdict_within_the_error_of_a_limit_is_borderline(stems, borderline):
    guide = stand_statistics(columns([21.8] * stems, height_m=16), HECTARE)["guide"]
    assert (guide["verdict"], guide["borderline"]) == ("below", borderline)


@pytest.mark.parametrize(("species", "height", "region"), [("", 16, None), (PINE, 6, None), (PINE, 16, "norway")])
def test_no_guide_is_given_where_none_holds(species, height, region):
    assert (
        stand_statistics(columns([20] * 9, height_m=height, species=species), HECTARE, region=region)["guide"] is None
    )


@pytest.mark.parametrize("stems_per_ha", [400, 1200])
def test_strip_roads_are_measured_alike_in_sparse_and_dense_stands(stems_per_ha):
    path = shapely.LineString([(x, y) for n, y in enumerate(range(10, 200, 22)) for x in (0, 200)[:: (-1) ** n]])
    trees = forest(np.random.default_rng(5), 4 * stems_per_ha, side=200, felled=np.arange(4 * stems_per_ha) == 0)
    trees = trees.where(trees.felled | (path.distance(shapely.points(trees.x, trees.y)) > 2.25))
    roads = stand_statistics(trees, shapely.box(5, 0, 195, 200), paths=[path, path.reverse()])["strip_roads"]
    assert roads["width_m"] == pytest.approx(4.5, abs=min(2.5 * roads["sd"]["width_m"], 0.6))
    assert roads["spacing_m"] == pytest.approx(22, abs=0.1)
    assert roads["length_m"] == pytest.approx(9 * 190, rel=0.02)


def test_the_roads_of_a_large_stand_are_measured_from_a_sample_in_any_order():
    path = shapely.LineString([(x, y) for n, y in enumerate(range(10, 500, 22)) for x in (0, 500)[:: (-1) ** n]])
    xy = np.random.default_rng(5).uniform(0, 500, (15_000, 2))
    xy = xy[path.distance(shapely.points(xy)) > 2.25]
    roads = strip_roads([path], shapely.box(0, 0, 500, 500), xy)
    assert roads["width_m"] == pytest.approx(4.5, abs=min(2.5 * roads["sd"]["width_m"], 0.3))
    assert roads == strip_roads([path], shapely.box(0, 0, 500, 500), xy[::-1])
