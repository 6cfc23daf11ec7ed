"""The published models against values worked from their formulas, and against another program's."""

import json

import numpy as np
import pytest

from processing.errors import InputError
from processing.mensuration import SPECIES, biomass_parts, species_named, whole_trees
from processing.mensuration.curves import volumes_below
from processing.mensuration.taper import kozak_diameter, laasasenaho_diameter, laasasenaho_volume

DBH, HEIGHT = np.array([20.0]), np.array([18.0])


@pytest.mark.parametrize(
    ("group", "litres", "at_6_m", "kozak_at_6_m", "stem_wood_kg", "roots_kg"),
    [
        ("pine", 273.692, 15.851, 15.995, 105.66, 22.397),
        ("spruce", 279.643, 16.25, 16.693, 92.915, 31.551),
        ("birch", 259.054, 16.2, 15.235, 113.472, 29.374),
    ],
)
def test_a_tree_of_20_cm_and_18_m(group, litres, at_6_m, kozak_at_6_m, stem_wood_kg, roots_kg):
    parts = biomass_parts(DBH, HEIGHT, [species_named(group)])
    found = [
        1000 * laasasenaho_volume(group, DBH, HEIGHT),
        laasasenaho_diameter(group, DBH, HEIGHT, 6),
        kozak_diameter(group, DBH, HEIGHT, 6),
        parts["stem_wood"],
        parts["roots"],
    ]
    assert np.ravel(found) == pytest.approx([litres, at_6_m, kozak_at_6_m, stem_wood_kg, roots_kg], abs=1e-3)


def test_every_worked_value(real_data):
    cases = json.loads((real_data / "models" / "test_vectors.json").read_text())
    assert len(cases) == 9
    for case in cases:
        group, dbh, height = case["species"], np.array([case["d_cm"]]), np.array([case["h_m"]])
        for model, worked in ((laasasenaho_diameter, case["taper_cm"]), (kozak_diameter, case["kozak_cm"])):
            assert model(group, dbh, height, np.array([*worked], float)) == pytest.approx([*worked.values()], abs=1e-3)
        parts = biomass_parts(dbh, height, [species_named(group)])
        assert {name.replace("_", " "): kg[0] for name, kg in parts.items()} == pytest.approx(
            case["repola_kg"], abs=1e-3
        )
        whole = whole_trees(dbh, height, [species_named(group)])
        assert whole.volume_m3 * 1000 == pytest.approx(case["volume_dh_dm3"], rel=1e-3)
        assert whole.carbon_kg == pytest.approx(0.47 * sum(case["repola_kg"].values()), rel=1e-3)


def test_kozak_gives_the_volume_that_its_authors_package_does():
    heights = np.linspace(0.25, 25, 1000)[None]
    assert volumes_below(heights, kozak_diameter("spruce", 30, 25, heights))[0, -1] == pytest.approx(0.810026, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (" MÄNTY ", "Pinus sylvestris"),
        ("ma\u0308nty", "Pinus sylvestris"),
        ("Furu", "Pinus sylvestris"),
        ("picea  abies", "Picea abies"),
        ("BJØRK", "Betula pendula"),
        ("downy_birch", "Betula pubescens"),
        ("1", None),
        (None, None),
    ],
)
def test_species_are_known_by_their_common_names(text, name):
    assert species_named(text) == name


def test_no_word_names_two_species():
    for species in SPECIES.values():
        words = (species.name, species.english, species.finnish, species.swedish, *species.aliases)
        assert set(map(species_named, words)) == {species.name}


def test_an_unknown_region_is_refused_with_the_choices():
    with pytest.raises(InputError, match="atlantis.*finland"):
        whole_trees(DBH, HEIGHT, [None], region="atlantis")
