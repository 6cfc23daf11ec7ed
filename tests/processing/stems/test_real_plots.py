import csv

import laspy
import numpy as np
import pytest


@pytest.fixture
def survey_of(real_data, measure):
    return lambda name: measure(laspy.read(real_data / name).xyz)


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(("species", "top_m"), [("pine", 11), ("spruce", 6)])
def test_stem_curves_agree_with_the_field(survey_of, real_data, species, top_m):
    field = [row for row in rows(real_data / "stems/treels_stem_curves.field.csv") if row["tree"] == species]
    heights, diameters = (np.array([float(row[name]) for row in field]) for name in ("height_m", "diameter_cm"))
    [tree] = survey_of(f"stems/treels_{species}.laz").trees
    within = (tree.profile.heights_m >= heights[0]) & (tree.profile.heights_m <= heights[-1])
    errors = (tree.profile.diameters_cm - np.interp(tree.profile.heights_m, heights, diameters))[within]
    assert np.sqrt(np.mean(errors**2)) < 1
    assert tree.profile.heights_m[-1] > top_m


def test_the_trees_that_others_segmented_on_a_steep_plot_are_found(survey_of, real_data):
    known = [
        (float(row["x"]), float(row["y"])) for row in rows(real_data / "plots/forest3d_plot.segmented_positions.csv")
    ]
    found = np.array([(tree.x, tree.y) for tree in survey_of("plots/forest3d_plot.laz").trees])
    assert (np.linalg.norm(found[:, None] - known, axis=2).min(axis=0) < 0.5).sum() >= 24
    assert len(found) <= len(known) + 2


# The ranges are model-labelled, from pictures of the clouds.
@pytest.mark.parametrize(
    ("name", "counts", "largest_cm"),
    [("treels_pine_plot", (15, 18), 35), ("rtls_single_scan", (3, 8), 50), ("spanner_mls_clip", (22, 28), 60)],
)
def test_foliage_makes_no_trees(survey_of, name, counts, largest_cm):
    trees = survey_of(f"plots/{name}.laz").trees
    assert counts[0] <= len(trees) <= counts[1]
    assert max(tree.dbh_cm or 0 for tree in trees) < largest_cm
